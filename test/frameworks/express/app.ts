import { defineError, scope } from "errdefer";
import { parseFields } from "errdefer/validate";
import express, { type Express } from "express";
import { z } from "zod";
import { sendProblem } from "./problems.js";

class NoSuchPage extends defineError("NoSuchPage", (f: { page: number }) => `no page ${f.page}`) {}

const Search = z.object({ page: z.int().min(1).default(1) });

export function createApp(findBooks: (page: number) => Promise<string[]>): Express {
  return express().get("/books", async (req, res) => {
    const result = await scope(
      async function* () {
        const { page } = yield* parseFields(Search, req.query);
        const books = await findBooks(page);
        return books.length ? books : new NoSuchPage({ page });
      },
      { report: false },
    ); // toProblem reports a Fault, with its id.
    if (result.isErr()) sendProblem(res, result.error);
    else res.json(result.value);
  });
}

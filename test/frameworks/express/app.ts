import { defineError, scope } from "errdefer";
import { parseFields } from "errdefer/validate";
import express from "express";
import qs from "qs";
import { z } from "zod";
import { sendProblem } from "./problems.js";

class NoSuchPage extends defineError("NoSuchPage", (f: { page: number }) => `no page ${f.page}`) {}

const Search = z.object({ page: z.int().min(1).default(1) });
const Review = z.object({ spoiler: z.boolean(), tags: z.array(z.string()) });

async function findBooks(page: number): Promise<string[]> {
  if (page === 13) throw new Error("password rejected by db-7");
  return page === 1 ? ["Emma"] : [];
}

export const app = express();

app.get("/books", async (req, res) => {
  const result = await scope(
    async function* () {
      const { page } = yield* parseFields(Search, req.query);
      const books = await findBooks(page);
      return books.length ? books : new NoSuchPage({ page });
    },
    { report: false },
  );
  if (result.isErr()) sendProblem(res, result.error);
  else res.json(result.value);
});

app.post("/reviews", express.urlencoded(), (req, res) => {
  const review = parseFields(Review, new URLSearchParams(qs.stringify(req.body)));
  if (review.isErr()) sendProblem(res, review.error);
  else res.json(review.value);
});

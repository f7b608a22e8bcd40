import { expect, test } from "vitest";
import { compile, reading, readings, start } from "./import-service.js";

test("an import on the embedded database is whole, and is still there after a kill", async () => {
  const folder = await compile();
  const first = await start(folder);
  const upload = () => first.read("PUT /imports/:name", "a", { body: readings(3001) });
  const { items, error } = await upload();
  expect([items.at(-1), error]).toEqual([{ good: 3000, bad: 1, state: "running" }, undefined]);
  expect((await upload()).error).toMatchObject({ _tag: "AlreadyImported", status: 409 });
  await expect(start(folder)).rejects.toThrow("has the database open");
  await first.stop("SIGKILL");

  const second = await start(folder);
  const stored = await second.read("GET /imports/:name/readings", "a");
  expect([stored.items.length, stored.items.at(-1)]).toEqual([3000, reading(3001)]);
  expect((await second.read("GET /imports/:name/bad-lines", "a")).items).toEqual([
    { line: 3000, problem: expect.stringContaining("celsius") },
  ]);
  expect(await second.stop("SIGINT")).toEqual({ code: 0, stderr: "" });
}, 300_000);

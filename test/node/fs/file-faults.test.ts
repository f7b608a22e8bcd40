import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { check, errorAs, must, scope } from "errdefer";
import { atomicFile, FsError, readJson, tempDir, tempFile } from "errdefer/node";
import { sweep } from "errdefer/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { scratchDir } from "../scratch.js";

test("a failure at any step leaves no temp path, and one of an open or a commit is an FsError", async () => {
  const dir = scratchDir();
  const path = join(dir, "count.json");
  const failed = [];
  const job = async () => {
    writeFileSync(path, "1");
    const result = await scope(async (s) => {
      check(await s.use(tempDir({ dir })));
      check(await s.use(tempFile({ dir })));
      const count = check(await readJson(z.number(), path));
      await check(await s.use(atomicFile(path))).writeFile(String(count + 1));
    });
    const error = result.isErr() && errorAs(result.error, FsError);
    if (error) failed.push([error.op, error.path, error.code, readFileSync(path, "utf8")]);
    return result;
  };

  must(await sweep(job, { check: () => expect(readdirSync(dir)).toEqual(["count.json"]) }));
  expect(failed.slice(0, 4)).toEqual([
    ["create", dir, "EIO", "1"],
    ["create", dir, "EIO", "1"],
    ["open", path, "EIO", "1"],
    ["open", path, "EIO", "1"],
  ]);
  expect(failed).toContainEqual(["commit", path, "EIO", "1"]);
});

import type { FileHandle } from "node:fs/promises";
import type { Acquired, Fault, Finish, Panic, ResultAsync } from "errdefer";
import { atomicFile, type FsError, openFile, readJson, tempDir, tempFile } from "errdefer/node";
import type { ValidationError } from "errdefer/validate";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

type Failure = FsError | Panic;

test("the acquirers give typed tuples", () => {
  expectTypeOf(openFile("a", "w")).toEqualTypeOf<Promise<Acquired<FileHandle, Failure>>>();
  expectTypeOf(tempDir()).toEqualTypeOf<Promise<Acquired<string, Failure>>>();
  expectTypeOf(tempFile({ suffix: ".a" })).toEqualTypeOf<Promise<Acquired<string, Failure>>>();
  expectTypeOf(atomicFile("a")).toEqualTypeOf<
    Promise<Acquired<FileHandle, Failure, Finish<Failure>>>
  >();
  expectTypeOf<FsError["op" | "path" | "code" | "message"]>().toEqualTypeOf<string>();
});

test("readJson gives the schema's output", () => {
  expectTypeOf(readJson(z.string().transform(Number), "a")).toEqualTypeOf<
    ResultAsync<number, FsError | ValidationError | Fault>
  >();
});

test("misuse does not compile", async () => {
  const [file, finish] = await atomicFile("a");
  // @ts-expect-error The error was not checked, so there may be no file.
  await file.writeFile("");
  // @ts-expect-error A Finish needs its exit.
  await finish();
  // @ts-expect-error The schema comes first.
  await readJson("a", z.string());
  // @ts-expect-error The prefix is an option.
  await tempDir("build-");
});

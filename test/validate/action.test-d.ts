import { defineError, deserializeResult, type Result, type SerializedResult } from "errdefer";
import type { DatabaseError } from "errdefer/db";
import type { HttpError } from "errdefer/http";
import type { FsError } from "errdefer/node";
import { action, fieldErrors, type ValidationIssue } from "errdefer/validate";
import { expectTypeOf, it } from "vitest";
import { z } from "zod";

class Taken extends defineError("Taken", (f: { login: string; since: Date }) => f.login) {
  advice(): string {
    return "pick another";
  }
}
class Closed extends defineError("Closed", "closed") {}
const Person = z.object({ name: z.string(), age: z.int().default(1) });
declare const step: Result<
  number,
  Taken | Closed | "Busy" | { type: "Late"; by: number } | { kind: "Declined" }
>;

const save = action(Person, async function* (person) {
  expectTypeOf(person).toEqualTypeOf<{ name: string; age: number }>();
  return { id: yield* step };
});

it("the result narrows on ok and on the tag, with each error's fields", async () => {
  const result = await save({ name: "Ada" });
  expectTypeOf(result).toExtend<SerializedResult<{ id: number }>>();
  expectTypeOf(deserializeResult(result)._unsafeUnwrap()).toEqualTypeOf<{ id: number }>();
  expectTypeOf(result.input?.name).toEqualTypeOf<string | string[] | undefined>();
  if (result.ok) return void expectTypeOf(result.value).toEqualTypeOf<{ id: number }>();

  const { error } = result;
  fieldErrors(error);
  expectTypeOf(error.tag).toEqualTypeOf<
    "Taken" | "Closed" | "Busy" | "Late" | "Error" | "ValidationError" | "Panic" | "CleanupError"
  >();
  if (error.tag === "Taken") {
    expectTypeOf<keyof typeof error.fields>().toEqualTypeOf<"login" | "since">();
    expectTypeOf(error.fields.login).toEqualTypeOf<string>();
    expectTypeOf(error.fields.since).toEqualTypeOf<{ readonly $errdefer: string }>();
  } else if (error.tag === "Late") {
    expectTypeOf(error.fields).toEqualTypeOf<{ type: "Late"; by: number }>();
  } else if (error.tag === "ValidationError") {
    expectTypeOf(error.fields.issues).toExtend<readonly ValidationIssue[]>();
  } else expectTypeOf(error.fields).toEqualTypeOf<undefined>();
});

it("the options add their errors, beside the plain Error of an async body", async () => {
  const plain = await action(Person, async () => new Closed(), { timeout: 1 })({ name: "" });
  if (!plain.ok) {
    expectTypeOf(plain.error.tag).toEqualTypeOf<
      "Closed" | "Error" | "TimedOut" | "ValidationError" | "Panic" | "CleanupError"
    >();
  }
  const listed = await action(Person, async () => 1, { errors: [Closed] })({ name: "" });
  if (!listed.ok) {
    expectTypeOf(listed.error.tag).toEqualTypeOf<
      "Closed" | "ValidationError" | "Panic" | "CleanupError"
    >();
  }
});

it("an error that is withheld has no tag of its own, and a timeout has no fields", async () => {
  const failing = (): Result<1, DatabaseError | FsError | HttpError<"Gone">> => null!;
  const result = await action(Person, failing, { errors: [], timeout: 1 })({ name: "" });
  if (result.ok) return;
  expectTypeOf(result.error.tag).toEqualTypeOf<
    "Error" | "TimedOut" | "ValidationError" | "Panic" | "CleanupError"
  >();
  if (result.error.tag === "TimedOut") expectTypeOf(result.error.fields).toEqualTypeOf<undefined>();
});

it("a field that may be undefined keeps its type", async () => {
  type Fields = { hint: string | undefined; wait?: number | undefined };
  class Refused extends defineError("Refused", (f: Fields) => `${f.hint}`) {}
  const result = await action(Person, () => new Refused({ hint: undefined }))({ name: "" });
  if (result.ok || result.error.tag !== "Refused") return;
  expectTypeOf(result.error.fields.hint).toEqualTypeOf<string | undefined>();
  expectTypeOf(result.error.fields.wait).toEqualTypeOf<number | undefined>();
});

it("takes a form or the schema's input, alone or after the previous result", async () => {
  await save(await save(null, new FormData()), new URLSearchParams());
  // @ts-expect-error The name is missing.
  await save({ age: 1 });
  // @ts-expect-error A bound argument would be ignored.
  save.bind(null, { id: 7 });
});

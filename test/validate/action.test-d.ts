import { defineError, deserializeResult, type Result, type SerializedResult } from "errdefer";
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

it("takes a form or the schema's input, alone or after the previous result", async () => {
  await save(await save(null, new FormData()), new URLSearchParams());
  // @ts-expect-error The name is missing.
  await save({ age: 1 });
  // @ts-expect-error A bound argument would be ignored.
  save.bind(null, { id: 7 });
});

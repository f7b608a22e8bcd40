import {
  Aborted,
  CleanupError,
  deserializeError,
  deserializeResult,
  ok,
  type Panic,
  type Result,
  type SerializedError,
  type SerializedResult,
  serializeError,
  serializeResult,
} from "errdefer";
import { expectTypeOf, test } from "vitest";
import { Busy, findUser, NotFound, type User } from "../type-fixtures.js";

interface Late {
  type: "Late";
}
declare const isLate: (error: unknown) => error is Late;
declare const found: Result<User, NotFound | Late | "Idle">;
declare const rich: Result<{ at: Date; note?: string; ids: number[] }, never>;
declare const nothing: Result<void, Error>;

test("a serialized error has the tags of its type", () => {
  expectTypeOf(serializeError(new Busy())).toEqualTypeOf<SerializedError<"Busy">>();
  expectTypeOf(serializeError(new Error())).toEqualTypeOf<SerializedError<string>>();
  // @ts-expect-error trust is a boolean
  serializeError(new Busy(), { trusted: "yes" });
});

test("a serialized Result can be read without deserializing it", () => {
  const data = serializeResult(found);
  expectTypeOf(data).toEqualTypeOf<
    SerializedResult<User, "NotFound" | "Late" | "Idle" | "Panic">
  >();
  if (data.ok) expectTypeOf(data.value).toEqualTypeOf<User>();

  const sent = serializeResult(rich);
  if (sent.ok) {
    expectTypeOf(sent.value.ids).toEqualTypeOf<number[]>();
    expectTypeOf(sent.value.note).toEqualTypeOf<string | undefined>();
    // @ts-expect-error a Date is a marker until it is deserialized
    sent.value.at.getTime();
  }
  // @ts-expect-error a ResultAsync must be awaited
  serializeResult(findUser("7"));
});

test("a value may have a recursive type, and a tuple stays one", () => {
  type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
  const json = serializeResult(ok<Json>(null));
  if (json.ok) expectTypeOf(json.value).toExtend<Json>();
  const pair = serializeResult(ok<[string, number]>(["a", 1]));
  if (pair.ok) expectTypeOf(pair.value).toEqualTypeOf<[string, number]>();
});

test("a deserialized error is one of those listed, or a Panic", () => {
  expectTypeOf(deserializeError({})).toEqualTypeOf<Panic>();
  expectTypeOf(deserializeError({}, { errors: [NotFound, Busy, isLate] })).toEqualTypeOf<
    NotFound | Busy | Late | Panic
  >();
  expectTypeOf(deserializeError({}, { errors: [Aborted, CleanupError] })).toEqualTypeOf<
    Aborted | CleanupError | Panic
  >();
  // @ts-expect-error a tag is not a class
  deserializeError({}, { errors: ["NotFound"] });
});

test("a deserialized value has the type that was sent, if that is known", () => {
  expectTypeOf(deserializeResult(serializeResult(found), { errors: [NotFound] })).toEqualTypeOf<
    Result<User, NotFound | Panic>
  >();
  expectTypeOf(deserializeResult(serializeResult(rich))).toEqualTypeOf<
    Result<{ at: Date; note?: string; ids: number[] }, Panic>
  >();
  expectTypeOf(deserializeResult(serializeResult(nothing))).toEqualTypeOf<Result<void, Panic>>();
  expectTypeOf(deserializeResult(JSON.parse(""))).toEqualTypeOf<Result<unknown, Panic>>();
  expectTypeOf(deserializeResult({ ok: true, value: 1 })).toEqualTypeOf<Result<unknown, Panic>>();
  // @ts-expect-error the caller's wish does not type the value
  const _wished: Result<User, Panic> = deserializeResult(JSON.parse(""));
});

import { describe, expectTypeOf, it } from "vitest";
import {
  catchTags,
  matchError,
  ok,
  type Result,
  type ResultAsync,
  type TagOf,
  wrapError,
} from "errdefer";
import type { NotFound } from "../type-fixtures.js";

type Declined = { kind: "Declined"; reason: string };
type Missing = { code: "ENOENT" | "ENOTDIR"; path: string };
declare class Conflict extends Error {
  readonly name: "Conflict";
  readonly code: string;
  describe(): string;
}
declare const error: NotFound | Declined | Missing | Conflict;
declare const result: Result<number, typeof error>;

describe("a literal kind, code or name", () => {
  it("narrows a handler's error, and can make a match complete", () => {
    matchError(error, {
      NotFound: (e) => expectTypeOf(e).toEqualTypeOf<NotFound>(),
      Declined: (e) => expectTypeOf(e).toEqualTypeOf<Declined>(),
      ENOENT: (e) => expectTypeOf(e).toEqualTypeOf<Missing>(),
      ENOTDIR: (e) => expectTypeOf(e).toEqualTypeOf<Missing>(),
      Conflict: (e) => expectTypeOf(e).toEqualTypeOf<Conflict>(),
    });
    // @ts-expect-error ENOTDIR has no handler
    matchError(error as Missing, { ENOENT: () => 1 });
  });

  it("need not be handled", () => {
    matchError(error, {
      NotFound: () => 1,
      _: (e) => expectTypeOf(e).toEqualTypeOf<Declined | Missing | Conflict>(),
    });
    expectTypeOf<TagOf<typeof error>>().toEqualTypeOf<"NotFound">();
  });

  it("leaves the type once catchTags has handled all its values", () => {
    const handled = result.orElse(catchTags({ Declined: () => ok(1), ENOENT: () => ok(2) }));
    expectTypeOf(handled).toEqualTypeOf<Result<number, NotFound | Missing | Conflict>>();
  });

  it("is no tag beside a _tag or a type", () => {
    // @ts-expect-error its tag is "A"
    matchError({ type: "A", code: "B" } as const, { B: () => 1, _: () => 2 });
  });
});

describe("catchTags", () => {
  it("takes a known tag beside an error type that is generic", () => {
    const recover = <E>(step: ResultAsync<number, E | NotFound>) =>
      step.orElse(catchTags({ NotFound: () => ok(0) }));
    expectTypeOf(recover).toBeFunction();
  });

  it("allows a handler too many once every declared tag has one", () => {
    const handled = result.orElse(catchTags({ NotFound: () => ok(1), Gone: () => ok(2) }));
    expectTypeOf(handled).toEqualTypeOf<Result<number, Declined | Missing | Conflict>>();
  });
});

describe("wrapError of an error of the user's own", () => {
  const wrapped = wrapError(wrapError(error as Declined | Conflict, "paying"), "checking out");

  it("is an Error, and any Error can stand in for it", () => {
    expectTypeOf(wrapped).toExtend<Error>();
    expectTypeOf<Error>().toExtend<typeof wrapped>();
    expectTypeOf<TagOf<typeof wrapped>>().toBeNever();
  });

  it("gives a handler the error inside", () => {
    matchError(wrapped, {
      Declined: (e) => expectTypeOf(e).toEqualTypeOf<Declined>(),
      Conflict: (e) => expectTypeOf(e).toEqualTypeOf<Conflict>(),
      _: () => {},
    });
  });
});

it("keeps an error in the type if its `type` may hide its `kind`", () => {
  type Unsure = { type?: string; kind: "Full" };
  const result = ok(1) as Result<number, Unsure>;
  expectTypeOf(result.orElse(catchTags({ Full: () => 2 }))).toEqualTypeOf<Result<number, Unsure>>();
});

import { describe, expectTypeOf, it } from "vitest";
import {
  CleanupError,
  defineError,
  errorAs,
  errorIs,
  type Exit,
  type Fault,
  formatError,
  isFault,
  joinErrors,
  matchError,
  onFault,
  Panic,
  reportFault,
  toError,
  wrapError,
} from "errdefer";
import { Busy, NotFound } from "../type-fixtures.js";

declare const error: NotFound | Busy | { type: "Plain"; n: number } | "text";
declare const thrown: unknown;

describe("defineError", () => {
  it("types the tag and the fields", () => {
    const notFound = new NotFound({ id: "7" }, { cause: thrown });
    expectTypeOf(notFound._tag).toEqualTypeOf<"NotFound">();
    expectTypeOf(notFound.name).toEqualTypeOf<"NotFound">();
    expectTypeOf(notFound.id).toEqualTypeOf<string>();
    expectTypeOf(notFound).toExtend<Error>();
    expectTypeOf(new Busy({ cause: thrown })).toEqualTypeOf<Busy>();
    expectTypeOf(new Busy()).not.toExtend<NotFound>();
    expectTypeOf(new CleanupError([], thrown as Exit).exit).toEqualTypeOf<Exit>();
  });

  it("refuses missing, wrong and reserved fields", () => {
    // @ts-expect-error the fields are missing
    new NotFound();
    // @ts-expect-error a field of the wrong type
    new NotFound({ id: 7 });
    // @ts-expect-error fields are read-only
    new NotFound({ id: "7" }).id = "8";
    // @ts-expect-error `name` is the tag
    defineError("Named", (f: { name: string }) => f.name);
  });
});

describe("the functions on errors", () => {
  it("wrap without widening", () => {
    expectTypeOf(wrapError(thrown as NotFound | Busy, "a")).toEqualTypeOf<NotFound | Busy>();
    expectTypeOf(wrapError(new TypeError(), "a")).toEqualTypeOf<Error>();
    expectTypeOf(wrapError(thrown, "a")).toEqualTypeOf<Error>();
    expectTypeOf(wrapError(new Panic("b"), "a")).toEqualTypeOf<Panic>();
  });

  it("search, join, format and convert", () => {
    expectTypeOf(errorAs(thrown, NotFound)).toEqualTypeOf<NotFound | undefined>();
    expectTypeOf(errorAs(thrown, AggregateError)).toEqualTypeOf<AggregateError | undefined>();
    expectTypeOf(errorAs(thrown, isFault)).toEqualTypeOf<Fault | undefined>();
    expectTypeOf(errorIs(thrown, "text")).toEqualTypeOf<boolean>();
    expectTypeOf(joinErrors(thrown, null)).toEqualTypeOf<AggregateError | undefined>();
    expectTypeOf(formatError(thrown)).toEqualTypeOf<string>();
    expectTypeOf(toError(thrown)).toEqualTypeOf<Error>();
    expectTypeOf(onFault(() => {})).toEqualTypeOf<() => void>();
    expectTypeOf(reportFault).toEqualTypeOf<(failure: unknown) => void>();
  });
});

describe("matchError", () => {
  it("narrows for each handler, and joins what they return", () => {
    const matched = matchError(error, {
      NotFound: (e) => e.id,
      Busy: (e) => e,
      Plain: (e) => e.n,
      text: () => null,
    });
    expectTypeOf(matched).toEqualTypeOf<string | Busy | number | null>();
  });

  it("gives _ the rest", () => {
    const rest = matchError(error, { NotFound: (e) => e.id, Plain: () => "", _: (e) => [e] });
    expectTypeOf(rest).toEqualTypeOf<string | (Busy | "text")[]>();
    expectTypeOf(matchError(thrown, { _: () => 1 })).toEqualTypeOf<number>();
  });

  it("refuses a missing or unknown tag", () => {
    // @ts-expect-error "text" is missing
    matchError(error, { NotFound: () => 1, Busy: () => 1, Plain: () => 1 });
    // @ts-expect-error a plain Error has no tag, so _ is needed
    matchError(thrown as NotFound | Error, { NotFound: () => 1 });
    // @ts-expect-error a misspelt tag
    matchError(error, { NotFund: () => 1, _: () => 1 });
  });
});

import type { Panic, Result, ResultAsync } from "errdefer";
import { type Leaked, type Step, sweep, type SweepFailed, trackLeaks } from "errdefer/testing";
import { expectTypeOf, test } from "vitest";
import { findUser, type NotFound, type User } from "../type-fixtures.js";

function* job() {
  return yield* null! as Result<User, NotFound>;
}

test("sweep gives the steps, and its check gets the job's own Result", () => {
  const swept = sweep(job, {
    check: ({ result, step, injected }) => {
      expectTypeOf(result).toEqualTypeOf<Result<User, NotFound | Panic>>();
      expectTypeOf(step).toEqualTypeOf<Step | undefined>();
      expectTypeOf(injected).toEqualTypeOf<Error | undefined>();
    },
  });
  expectTypeOf(swept).toEqualTypeOf<ResultAsync<Step[], SweepFailed | Panic>>();
});

test("trackLeaks keeps the job's value and errors", () => {
  expectTypeOf(trackLeaks(job)).toEqualTypeOf<ResultAsync<User, NotFound | Leaked | Panic>>();
});

test("misuse does not compile", () => {
  // @ts-expect-error -- the job has been started already
  sweep(findUser("7"));
  // @ts-expect-error -- a job is given no arguments
  trackLeaks(findUser);
  // @ts-expect-error -- `only` is a step's id
  sweep(job, { only: 3 });
});

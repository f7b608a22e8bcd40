/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace
   -- these declarations merge with Jest's own, and must match them */
import type { ResultMatchers, Waited } from "./matcher-types.js";
import { resultMatchers } from "./matchers.js";

// The methods are spelled out because a project may load both the ESM and the CommonJS declarations.
// Methods then merge as overloads, where `extends ResultMatchers<T>` twice would be a compile error.

// For the global `expect` of @types/jest.
declare global {
  namespace jest {
    interface Matchers<R, T = {}> {
      /** The Result is an Ok. If `value` is given, it holds an equal value. */
      toBeOk(...value: Parameters<ResultMatchers<T>["toBeOk"]>): R;
      /** The Result is an Err. If given, a class or a guard matches its error, or a value equals it. */
      toBeErr(...classOrValue: Parameters<ResultMatchers<T>["toBeErr"]>): R;
      /** A function, a Result or a promise ends in a Panic. Await it for a promise or an async function. */
      toPanic(message?: string | RegExp): Waited<T, R>;
    }
  }
}

// For the `expect` of @jest/globals.
// @ts-expect-error The package is the user's. A declaration file may name one that is not installed.
declare module "expect" {
  interface Matchers<R extends void | Promise<void>, T = unknown> {
    /** The Result is an Ok. If `value` is given, it holds an equal value. */
    toBeOk(...value: Parameters<ResultMatchers<T>["toBeOk"]>): R;
    /** The Result is an Err. If given, a class or a guard matches its error, or a value equals it. */
    toBeErr(...classOrValue: Parameters<ResultMatchers<T>["toBeErr"]>): R;
    /** A function, a Result or a promise ends in a Panic. Await it for a promise or an async function. */
    toPanic(message?: string | RegExp): Waited<T, R>;
  }
}

type Verdict = { pass: boolean; message: () => string };

/**
 * `toBeOk`, `toBeErr` and `toPanic`, for Jest: see {@link ResultMatchers}. Importing this adds their
 * types to `expect`; `expect.extend` adds the matchers. Do both in a file under `setupFilesAfterEnv` that
 * your tsconfig includes. Under vitest, import `errdefer/vitest`.
 *
 * @example
 * expect.extend(matchers);
 * expect(await findUser("7")).toBeErr(NotFound);
 */
export const matchers: Record<
  keyof ResultMatchers<unknown>,
  (received: unknown, ...expected: unknown[]) => Verdict | Promise<Verdict>
> = resultMatchers;

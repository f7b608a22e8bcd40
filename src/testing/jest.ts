/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace,
   @typescript-eslint/no-unused-vars -- these declarations merge with Jest's own, and must match them */
import type { ResultMatchers } from "./matcher-types.js";
import { resultMatchers } from "./matchers.js";

// For the global `expect` of @types/jest.
declare global {
  namespace jest {
    interface Matchers<R, T = {}> extends ResultMatchers<T> {}
  }
}

// For the `expect` of @jest/globals.
// @ts-expect-error The package is the user's. A declaration file may name one that is not installed.
declare module "expect" {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends ResultMatchers<T> {}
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

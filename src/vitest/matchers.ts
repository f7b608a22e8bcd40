import type { ExpectStatic } from "vitest";
import type { ResultMatchers } from "../testing/matcher-types.js";
import { resultMatchers } from "../testing/matchers.js";

declare module "vitest" {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- it merges with vitest's own
  interface Matchers<T> extends ResultMatchers<T> {}
}

/**
 * `toBeOk`, `toBeErr` and `toPanic`: see {@link ResultMatchers}. Importing this adds their types to
 * `expect`; `expect.extend` adds the matchers. Do both in a file under `setupFiles` that your tsconfig
 * includes. With vitest 5 the types need `skipLibCheck`, because its `Matchers` has other type parameters
 * than in 3 and 4.
 *
 * @example
 * expect.extend(matchers);
 * expect(await findUser("7")).toBeErr(NotFound);
 */
export const matchers: Parameters<ExpectStatic["extend"]>[0] = resultMatchers;

import { type Err, err, type Ok, ok, type Result } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isResult } from "../platform/values.js";
import { assertFunction, misuse } from "./misuse.js";

/**
 * Splits Results into their values and their errors, each in the order given. It takes any iterable.
 *
 * @example
 * const [rows, failures] = partition(lines.map((line) => parseJson(Row, line)));
 */
export function partition<R extends Exit>(
  results: Iterable<R>,
): [
  values: (R extends Ok<infer T, unknown> ? T : never)[],
  errors: (R extends Err<unknown, infer E> ? E : never)[],
];
export function partition(results: Iterable<unknown>): [unknown[], unknown[]] {
  const values: unknown[] = [];
  const errors: unknown[] = [];
  for (const result of results) {
    if (!isResult(result)) throw misuse("partition takes Results: await each one first", result);
    if (result.isOk()) values.push(result.value);
    else errors.push(result.error);
  }
  return [values, errors];
}

/**
 * An Ok of `value`, or an Err of what `makeError` gives if `value` is null or undefined. `0`, `""` and
 * `false` are values.
 *
 * @example
 * const user = yield* fromNullable(users.get(id), () => new NotFound({ id }));
 */
export function fromNullable<T, const E>(value: T, makeError: () => E): Result<NonNullable<T>, E> {
  assertFunction(makeError);
  return value == null ? err(makeError()) : ok(value);
}

import type { Exit } from "../errors/cleanup-error.js";
import { isResult, isThenable } from "../platform/values.js";
import { diagnostics } from "../errors/diagnostics-hook.js";
import type { Thenable } from "./body-types.js";
import { misuse } from "./misuse.js";
import { isPair, isTriple } from "./shapes.js";
import type { AnyPair, Unwrapped } from "./tuple.js";

type BareError<E> = 0 extends 1 & E
  ? unknown
  : [Extract<E, Thenable>] extends [never]
    ? [Extract<E, readonly [unknown, unknown, unknown]>] extends [never]
      ? unknown
      : "check would drop this tuple's cleanup: write check(s.use(tuple))"
    : "check cannot wait for a promise: write check(await promise)";

// X stands in the last branch so that the compiler infers it. No argument has any of these types.
type Mistake<X> = 0 extends 1 & X
  ? never
  : X extends Thenable
    ? "check cannot wait for a promise: write check(await promise)"
    : X extends readonly [unknown, unknown, unknown]
      ? "check would drop this tuple's cleanup: write check(s.use(tuple))"
      : [X] extends [never]
        ? X
        : never;

/**
 * No call matches this signature. It comes first so that the compiler's message for a forgotten `await`,
 * or for an acquirer's tuple, begins by naming the mistake.
 * @hidden
 */
export function check<X>(mistake: Mistake<X>): never;
/**
 * For failures that are expected: gives the value of a Result or a `[value, err]` pair, and on
 * failure throws the error itself, for the nearest `scope` or `guard` to turn back into a value.
 *
 * Passing a promise or an acquirer's tuple is a compile error. At run time it is a Panic that says
 * what to write, and any resource in the argument is released.
 *
 * @example
 * const user = check(await findUser(id));
 */
export function check<X extends Exit | AnyPair>(outcome: X): Unwrapped<X>;
/**
 * Throws `err` unless it is null or undefined, which narrows the tuple that it came from.
 *
 * @example
 * const [file, close, err] = await openFile(path);
 * check(err);
 */
export function check<E>(
  err: E & BareError<E>,
): asserts err is E & BareError<E> & (null | undefined);
export function check(outcome: unknown): unknown {
  if (isResult(outcome)) {
    if (outcome.isOk()) return outcome.value;
    throw traced(outcome.error, outcome);
  }
  if (outcome == null) return undefined;
  if (isThenable(outcome)) throw misuse("check got a promise: write check(await ...)", outcome);
  if (isTriple(outcome)) throw misuse("check got a cleanup: write check(s.use(...))", outcome);
  if (!isPair(outcome)) throw traced(outcome);
  if (outcome[1] != null) throw traced(outcome[1]);
  return outcome[0];
}

function traced(error: unknown, source?: unknown): unknown {
  diagnostics?.checked(error, source, check);
  return error;
}

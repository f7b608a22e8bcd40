import type { Err, Ok } from "neverthrow";
import type { ExpectStatic } from "vitest";
import {
  attempt,
  attemptSync,
  err,
  errorAs,
  errorIs,
  type ErrorMatcher,
  type Exit,
  formatError,
  Panic,
  toError,
} from "../index.js";
import { type Callable, isGenerator, isResult, isThenable } from "../platform/values.js";

type MatcherState = ReturnType<ExpectStatic["getState"]>;

interface Verdict {
  pass: boolean;
  message: () => string;
  /** With `expected`, what vitest prints a diff of. */
  actual?: unknown;
  expected?: unknown;
}

// Where the type says nothing, as for `expect(x as unknown)`, anything may be expected.
type OrUnknown<T> = [T] extends [never] ? unknown : T | WithMatchers<T>;
// Early releases of vitest 3.2 give `expect.any(String)` a type of its own, where later ones say `any`.
type WithMatchers<T> = { asymmetricMatch(other: unknown): boolean } | PartsWithMatchers<T>;
type PartsWithMatchers<T> = T extends readonly (infer Item)[]
  ? Item[] extends T
    ? WithMatchers<Item>[]
    : T
  : T extends Callable
    ? T
    : { [K in keyof T]: WithMatchers<T[K]> };
type ValueIn<R> = R extends Ok<infer T, unknown> ? T : never;
type ErrorIn<R> = R extends Err<unknown, infer E> ? E : never;
type Waited<T, Else> = IfAsync<T extends (...args: never) => infer R ? R : T, Else>;
type IfAsync<T, Else> = [T] extends [never]
  ? Else
  : T extends { then: unknown } | AsyncIterable<unknown>
    ? Promise<void>
    : Else;
// What vitest's own matchers give. Vitest 5 makes that a promise under `.resolves` through a type
// parameter that 3 and 4 lack, so it cannot be named here.
type Returned<Assertion> = Assertion extends { toBeDefined(): infer R } ? R : void;

/**
 * The matchers on `expect(received)`, where `T` is the type of `received`. A value that a matcher
 * cannot judge fails the test, under `.not` too.
 */
export interface ResultMatchers<T> {
  /** The Result is an Ok. If `value` is given, it holds an equal value, as in `toEqual`. */
  toBeOk(value?: OrUnknown<ValueIn<Awaited<T>>>): Returned<this>;
  /**
   * The Result is an Err. If given, a class or a type guard must match its error, and any other
   * value must equal it. Causes are not searched: a CleanupError does not pass for its cause.
   */
  toBeErr(classOrValue?: ErrorMatcher | OrUnknown<ErrorIn<Awaited<T>>>): Returned<this>;
  /**
   * A function, a Result or a promise ends in a Panic, whose message holds `message` if that is
   * given. What is thrown or rejected is sorted as by `attempt`, so a bug counts as a Panic. Await it
   * for a promise or an async function.
   */
  toPanic(message?: string | RegExp): Waited<T, Returned<this>>;
}

declare module "vitest" {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- it merges with vitest's own
  interface Matchers<T> extends ResultMatchers<T> {}
}

/**
 * `toBeOk`, `toBeErr` and `toPanic`: see {@link ResultMatchers}. Importing this adds their types to
 * `expect`; `expect.extend` adds the matchers.
 *
 * @example
 * expect.extend(matchers);
 * expect(await findUser("7")).toBeErr(NotFound);
 */
export const matchers: Parameters<ExpectStatic["extend"]>[0] = { toBeOk, toBeErr, toPanic };

function toBeOk(this: MatcherState, received: unknown, ...args: unknown[]): Verdict {
  const result = asResult(this, "toBeOk", received);
  if (result.isErr() || !args.length) return verdict(this, result.isOk(), "an Ok", result);
  return compare(this, "Ok", result, result.value, args[0]);
}

function toBeErr(this: MatcherState, received: unknown, ...args: unknown[]): Verdict {
  const result = asResult(this, "toBeErr", received);
  const [expected] = args;
  if (result.isOk() || !args.length) return verdict(this, result.isErr(), "an Err", result);
  const { error } = result;
  if (typeof expected !== "function") return compare(this, "Err", result, error, expected);
  // A function is a class or a guard. The search begins at the error itself.
  const found = errorAs(error, expected as ErrorMatcher);
  const inTree = errorIs(error, expected);
  const pass = inTree && Object.is(found, error);
  const hint = inTree && !pass ? " (one is deeper in the tree, where errorIs finds it)" : "";
  return verdict(this, pass, `an Err that matches ${expected.name || "the guard"}${hint}`, result);
}

function toPanic(
  this: MatcherState,
  received: unknown,
  message?: unknown,
): Verdict | Promise<Verdict> {
  if (message !== undefined && typeof message !== "string" && !(message instanceof RegExp)) {
    throw new TypeError(`toPanic takes a string or a RegExp, not ${show(this, message)}`);
  }
  const says = (text: string): boolean =>
    message instanceof RegExp ? text.search(message) >= 0 : text.includes(message ?? "");
  const judge = (result: Exit): Verdict => {
    const pass = result.isErr() && result.error instanceof Panic && says(result.error.message);
    const wanted = message === undefined ? "a Panic" : `a Panic that says ${show(this, message)}`;
    return verdict(this, pass, wanted, result);
  };

  if (isResult(received)) return judge(received);
  if (this.promise === "rejects") return judge(sorted(received));
  if (toError(received) === received) return judge(err(received));
  if (typeof received !== "function" && !isThenable(received)) {
    const got = show(this, received);
    throw new TypeError(`toPanic needs a function, a Result or a promise, and got ${got}`);
  }
  let returned: unknown;
  try {
    returned = typeof received === "function" ? received() : received;
  } catch (thrown) {
    return judge(sorted(thrown));
  }
  const body = (): unknown => returned;
  return isThenable(returned) || (isGenerator(returned) && Symbol.asyncIterator in returned)
    ? Promise.resolve(attempt(body)).then(judge)
    : judge(attemptSync(body));
}

function sorted(thrown: unknown): Exit {
  return attemptSync(() => {
    throw thrown;
  });
}

// It throws, because a verdict of "no" would pass under `.not`.
function asResult(state: MatcherState, matcher: string, received: unknown): Exit {
  if (isResult(received)) return received;
  if (isThenable(received)) {
    const fix = `expect(await result).${matcher}() or await expect(result).resolves.${matcher}()`;
    throw new TypeError(`${matcher} got a promise: write ${fix}`);
  }
  const hint = Array.isArray(received) ? "; fromTuple makes one of [value, err]" : "";
  throw new TypeError(`${matcher} needs a Result, and got ${show(state, received)}${hint}`);
}

function compare(
  state: MatcherState,
  side: "Ok" | "Err",
  result: Exit,
  actual: unknown,
  expected: unknown,
): Verdict {
  const testers = [...state.customTesters, state.utils.iterableEquality];
  const pass = state.equals(actual, expected, testers);
  const judged = verdict(state, pass, `${side}(${show(state, expected)})`, result);
  return pass ? judged : { ...judged, actual, expected };
}

function verdict(state: MatcherState, pass: boolean, wanted: string, result: Exit): Verdict {
  const message = (): string => {
    const got = result.isOk() ? `Ok(${show(state, result.value)})` : showErr(state, result.error);
    return `expected ${pass ? "anything but " : ""}${wanted}, but got ${got}`;
  };
  return { pass, message };
}

function showErr(state: MatcherState, error: unknown): string {
  if (toError(error) !== error) return `Err(${show(state, error)})`;
  // vitest takes each line that starts with "at" for a frame of the assertion's own stack.
  return `an Err:\n\n${formatError(error).replace(/^/gm, "| ")}\n`;
}

function show(state: MatcherState, value: unknown): string {
  return state.utils.stringify(value, undefined, { min: true });
}

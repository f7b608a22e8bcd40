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
import { isError, isGenerator, isResult, isThenable } from "../platform/values.js";

/** What Jest and vitest both give a matcher as `this`. */
interface MatcherState {
  readonly promise?: string | undefined;
  readonly customTesters?: readonly unknown[];
  equals(a: unknown, b: unknown, testers?: unknown[]): boolean;
  readonly utils: {
    readonly iterableEquality: unknown;
    stringify(value: unknown, maxDepth?: number, options?: unknown): string;
  };
}

interface Verdict {
  pass: boolean;
  message: () => string;
  /** With `expected`, what vitest prints a diff of. */
  actual?: unknown;
  expected?: unknown;
}

/** `toBeOk`, `toBeErr` and `toPanic`, for Jest's or vitest's `expect.extend`. */
export const resultMatchers = { toBeOk, toBeErr, toPanic };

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
  const comparing = new Set<unknown>();
  // Jest takes two errors with one message for equal, whatever their classes and fields are.
  const errorsDiffer = (a: unknown, b: unknown): false | undefined => {
    if (!isError(a) || !isError(b) || comparing.has(a)) return undefined;
    comparing.add(a);
    const isSame =
      a.constructor.name === b.constructor.name && state.equals({ ...a }, { ...b }, testers);
    comparing.delete(a);
    return isSame ? undefined : false;
  };
  const testers = [...(state.customTesters ?? []), errorsDiffer, state.utils.iterableEquality];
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
  // A test runner takes each line that starts with "at" for a frame of the assertion's own stack.
  return `an Err:\n\n${formatError(error).replace(/^/gm, "| ")}\n`;
}

function show(state: MatcherState, value: unknown): string {
  return state.utils.stringify(value, undefined, { min: true });
}

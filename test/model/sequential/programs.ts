import fc from "fast-check";

// Random programs that do one thing at a time, as data.

/** One of the user's functions. An async one that throws is a rejection; a bug is a TypeError. */
export interface Fn {
  fails: "throw" | "bug" | "err" | "error" | "yield" | undefined;
  async: boolean;
}

export type Action =
  | { kind: "acquire" | "acquireSync" | "tuple"; open: Fn; release: Fn }
  | { kind: "begin"; open: Fn; commit: Fn; rollback: Fn }
  | { kind: "disposable" | "defer" | "errdefer" | "onExit"; release: Fn }
  /** Calls a Cleanup or a Finish by hand: this scope's or, in an async body, an outer one's. */
  | { kind: "close"; pick: number; exit: "ok" | "err" | "bare" }
  | { kind: "scope" | "compose"; body: Body };

/** If a step fails, so does its body, unless the step is `ignored`. */
export type Step = Action & { ignored: boolean };

export interface Body {
  sync: boolean;
  style: "tuples" | "check" | "generator";
  steps: Step[];
  fails: Fn["fails"];
  /** How a generator's two `finally` blocks fail, the inner one first. */
  finallies: [Finally, Finally];
}

export type Finally = "throw" | "return" | "yield" | undefined;

/** One of `values` once in `n` times, else undefined. */
const oneIn = <const T>(n: number, ...values: T[]) =>
  fc.oneof(
    { weight: n - 1, arbitrary: fc.constant(undefined) },
    { weight: 1, arbitrary: fc.constantFrom(...values) },
  );

const failure = (n: number) => oneIn(n, "throw", "bug", "err", "error", "yield");

function action(sync: boolean, depth: number): fc.Arbitrary<Action> {
  const fn = (n: number, isSync = sync) =>
    fc.record({ fails: failure(n), async: isSync ? fc.constant(false) : fc.boolean() });
  const kind = fc.constantFrom;
  const choices: [weight: number, fc.Arbitrary<Action>][] = [
    [
      sync ? 3 : 1,
      fc.record({ kind: kind("acquireSync"), open: fn(9, true), release: fn(4, true) }),
    ],
    [sync ? 0 : 2, fc.record({ kind: kind("acquire"), open: fn(9), release: fn(4) })],
    [sync ? 0 : 4, fc.record({ kind: kind("begin"), open: fn(9), commit: fn(3), rollback: fn(5) })],
    [1, fc.record({ kind: kind("tuple"), open: fn(9), release: fn(4) })],
    [3, fc.record({ kind: kind("disposable", "defer", "onExit"), release: fn(4) })],
    [3, fc.record({ kind: kind("errdefer"), release: fn(4) })],
    [3, fc.record({ kind: kind("close"), pick: fc.nat(5), exit: kind("ok", "err", "bare") })],
  ];
  if (depth) {
    choices.push([sync ? 2 : 1, fc.record({ kind: kind("scope"), body: body(true, depth - 1) })]);
  }
  if (depth && !sync) {
    const inner = body(false, depth - 1);
    choices.push([3, fc.record({ kind: kind("scope", "compose", "compose"), body: inner })]);
  }
  return fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
}

/** A body with scopes nested up to `depth` below it. */
export function body(sync: boolean, depth: number): fc.Arbitrary<Body> {
  const step = fc
    .tuple(action(sync, depth), fc.boolean())
    .map(([action, ignored]) => ({ ...action, ignored }));
  const block = oneIn(5, "throw", "return", "yield");
  return fc.record({
    sync: fc.constant(sync),
    style: fc.constantFrom("tuples", "check", "generator"),
    steps: fc.array(step, { maxLength: 8 }),
    fails: failure(4),
    finallies: fc.tuple(block, block),
  });
}

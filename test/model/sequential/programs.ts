import fc from "fast-check";
import { type Odd, odds } from "../hostile.js";
import { type Rule, rule } from "../throw-options.js";

// Random programs that do one thing at a time, as data.

/** What a function may throw. A bug is a TypeError, and a flow is what `rethrow` claims. */
export type Throw = "throw" | "bug" | "declared" | "ok flow" | "err flow" | Odd;

/** One of the user's functions. An async one that throws is a rejection. */
export interface Fn {
  fails: Throw | "err" | "error" | "yield" | "broken Result" | undefined;
  async: boolean;
}

export type Acquirer = { rule: Rule } & (
  | { kind: "acquire" | "acquireSync"; open: Fn; release: Fn }
  /** The functions of an `unnest` are the parts of its host, and fail only by throwing. */
  | { kind: "begin" | "unnest"; open: Fn; commit: Fn; rollback: Fn }
);

export type Action =
  | Acquirer
  | { kind: "tuple"; open: Fn; release: Fn }
  | { kind: "disposable" | "defer" | "errdefer" | "onExit"; release: Fn }
  /** Gives `s.use` a promise that rejects. */
  | { kind: "rejection"; open: Fn }
  /** Calls a Cleanup or a Finish by hand: this scope's or, in an async body, an outer one's. */
  | { kind: "close"; pick: number; exit: "ok" | "err" | "bare" }
  /** If `unreadable`, one of its options is a getter that throws. */
  | { kind: "scope" | "scoped" | "compose"; body: Body; unreadable: boolean }
  | { kind: "withResource"; acquirer: Acquirer; lazy: boolean; body: Body }
  /** Takes the steps in an open scope, and closes it with the first error or else with `exit`. */
  | { kind: "openScope"; steps: Step[]; exit: "ok" | "err" | "bare" };

/** If a step fails, so does its body, unless the step is `ignored`. */
export type Step = Action & { ignored: boolean };

export interface Body {
  sync: boolean;
  style: "tuples" | "check" | "generator";
  steps: Step[];
  fails: Fn["fails"];
  rule: Rule;
  /** Whether it is given the scope around it as its `parent`. */
  parent: boolean;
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

const weighted = <T>(...choices: [weight: number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const kind = fc.constantFrom;

const thrown = weighted<Throw>(
  [5, kind("throw", "bug", "declared", "ok flow", "err flow")],
  [1, kind(...odds)],
);
const returned = kind("err", "error", "yield", "err", "error", "yield", "broken Result");
const failure = (n: number, how: fc.Arbitrary<Fn["fails"]> = fc.oneof(thrown, returned)) =>
  weighted<Fn["fails"]>([n - 1, kind(undefined)], [1, how]);
const someRule = fc.oneof(fc.constant({}), rule);

function action(sync: boolean, depth: number): fc.Arbitrary<Action> {
  const fn = (n: number, isSync = sync) =>
    fc.record({ fails: failure(n), async: isSync ? fc.constant(false) : fc.boolean() });
  const throwing = (n: number) => fc.record({ fails: failure(n, thrown), async: fc.boolean() });
  const [rule, exit, ifAsync] = [someRule, kind("ok", "err", "bare"), sync ? 0 : 1];
  const acquirer = weighted<Acquirer>(
    [1, fc.record({ kind: kind("acquireSync"), open: fn(9, true), release: fn(4, true), rule })],
    [2 * ifAsync, fc.record({ kind: kind("acquire"), open: fn(9), release: fn(4), rule })],
    [
      4 * ifAsync,
      fc.record({ kind: kind("begin"), open: fn(9), commit: fn(3), rollback: fn(5), rule }),
    ],
    [
      ifAsync,
      fc.record({
        kind: kind("unnest"),
        open: throwing(9),
        commit: throwing(3),
        rollback: throwing(4),
        rule,
      }),
    ],
  );
  const simple = weighted<Action>(
    [sync ? 6 : 15, acquirer],
    [2, fc.record({ kind: kind("tuple"), open: fn(9), release: fn(4) })],
    [6, fc.record({ kind: kind("disposable", "defer", "onExit"), release: fn(4) })],
    [6, fc.record({ kind: kind("errdefer"), release: fn(4) })],
    [6, fc.record({ kind: kind("close"), pick: fc.nat(5), exit })],
    [ifAsync, fc.record({ kind: kind("rejection"), open: throwing(1) })],
  );
  if (!depth) return simple;

  const unreadable = oneIn(20, true).map(Boolean);
  const syncScope = fc.record({ kind: kind("scope"), body: body(true, depth - 1), unreadable });
  if (sync) return weighted<Action>([13, simple], [2, syncScope]);
  const inner = body(false, depth - 1);
  return weighted<Action>(
    [18, simple],
    [1, syncScope],
    [
      3,
      fc.record({
        kind: kind("scope", "scoped", "compose", "compose", "compose"),
        body: inner,
        unreadable,
      }),
    ],
    [1, fc.record({ kind: kind("withResource"), acquirer, lazy: fc.boolean(), body: inner })],
    [1, fc.record({ kind: kind("openScope"), steps: inner.map(({ steps }) => steps), exit })],
  );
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
    rule: someRule,
    parent: fc.boolean(),
    finallies: fc.tuple(block, block),
  });
}

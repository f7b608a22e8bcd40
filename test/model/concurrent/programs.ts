import fc from "fast-check";
import { type Odd, odds } from "../hostile.js";
import { type Rule, rule } from "../throw-options.js";

// Random programs with tasks, aborts and late acquisitions, as data. None can deadlock by its own
// fault, so one that hangs shows a fault in the library.

/** When something ends: at once, after some microtasks, or when the scheduler says. */
export type Delay = "now" | number | "scheduled";

/** One of the user's functions. It fails by throwing a value, or by returning it in some wrapper. */
export interface Fn {
  delay: Delay;
  fails:
    | {
        by: "throw" | "err" | "broken Result" | "broken promise";
        value: "Error" | "frozen Error" | "Declared" | "ok flow" | "err flow" | "undefined" | Odd;
      }
    | undefined;
}

export interface Options {
  /** How it is tied to the scope around it. */
  link: "parent" | "signal" | undefined;
  /** In turns of the world's clock. The timer fires when the scheduler says, sooner or later. */
  timeout?: number | undefined;
  /** A nonsense one fails the call. */
  cleanupTimeout?: "set" | "nonsense" | undefined;
  rule?: Rule | undefined;
}

export type Resource =
  | { kind: "acquire" | "disposable"; open: Fn; release: Fn }
  | { kind: "begin" | "unnest"; open: Fn; commit: Fn; rollback: Fn }
  | { kind: "compose"; body: Body; options: Options };

/** A call that has scopes of its own. */
export type Call = { options: Options } & (
  | { kind: "scope" | "openScope"; body: Body }
  | { kind: "withResource"; resource: Resource; lazy: boolean; body: Body }
  | { kind: "retry"; bodies: Body[] }
  | {
      kind: "all" | "allSettled" | "any";
      bodies: Body[];
      concurrency: number | undefined;
      source: "array" | "iterable" | "async iterable";
    }
);

export type Action =
  /** Work that gives way to `s.signal`, or ignores it. */
  | { kind: "work"; heeds: boolean }
  /** Unless `awaited`, the body goes on, and the resource may arrive after the scope has ended. */
  | { kind: "use"; resource: Resource; awaited: boolean }
  | { kind: "useAll"; resources: Resource[]; lazy: boolean }
  /** If it is `stuck` and there is a `cleanupTimeout` to give up on it, it never ends. */
  | { kind: "defer"; release: Fn; stuck: boolean }
  /** Calls one of this scope's cleanups by hand, with a failed exit. */
  | { kind: "close"; pick: number; awaited: boolean }
  /** Asks for one Mutex twice: the second `s.use` waits for this scope's own cleanup. */
  | { kind: "contend"; heeds: boolean }
  /** A nested scope that holds the program's Mutex or its Semaphore. */
  | { kind: "locked"; permits: 1 | 2; heeds: boolean; body: Body }
  | { kind: "go" | "background"; body: Body }
  /** Unless `awaited`, one that has a `parent` is left for that to stop. */
  | { kind: "call"; call: Call; awaited: boolean };

/** If a step fails, so does its body, unless the step is `ignored`. */
export type Step = Action & { ignored: boolean };

export interface Body {
  generator: boolean;
  steps: Step[];
  /** Whether it then waits for its signal, if it is sure to be aborted. */
  parks: boolean;
  end: Fn;
}

export interface Program {
  body: Body;
  abort: "never" | "before" | "scheduled";
  options: Options;
}

/**
 * How often each feature comes up, in tenths. All of them at full strength in one program would hide
 * one another: it would fail at its first step.
 */
export interface Mix {
  /** How deep scopes and tasks nest. */
  depth: number;
  parent: number;
  useAll: number;
  cleanupTimeout: number;
  throwOptions: number;
  hostile: number;
}

const weighted = <T>(...choices: [weight: number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const kind = fc.constantFrom;
const oneIn = (n: number) => weighted<boolean>([n - 1, kind(false)], [1, kind(true)]);
const sometimes = <T>(tenths: number, arbitrary: fc.Arbitrary<T>) =>
  weighted<T | undefined>([10 - tenths, kind(undefined)], [tenths, arbitrary]);

/** A function that fails once in `n` times. */
function fn(n: number, mix: Mix): fc.Arbitrary<Fn> {
  const failure = weighted<Fn["fails"]>(
    [5, fc.record({ by: kind("throw", "err"), value: kind("Error") })],
    [
      mix.throwOptions,
      fc.record({ by: kind("throw"), value: kind("Declared", "ok flow", "err flow") }),
    ],
    [
      mix.hostile,
      fc.record({ by: kind("throw", "err"), value: kind("frozen Error", "undefined", ...odds) }),
    ],
    [
      mix.hostile >> 1,
      fc.record({ by: kind("broken Result", "broken promise"), value: kind("Error") }),
    ],
  );
  return fc.record({
    delay: weighted<Delay>([1, kind("now")], [1, fc.nat(12)], [3, kind("scheduled")]),
    fails: weighted<Fn["fails"]>([n - 1, kind(undefined)], [1, failure]),
  });
}

function optionsOf(mix: Mix): fc.Arbitrary<Options> {
  return fc.record({
    link: weighted<Options["link"]>(
      [10 - mix.parent, kind(undefined, "signal")],
      [mix.parent, kind("parent")],
    ),
    timeout: sometimes(2, fc.integer({ min: 1, max: 4 })),
    cleanupTimeout: weighted<Options["cleanupTimeout"]>(
      [90, sometimes(mix.cleanupTimeout, kind("set"))],
      [mix.hostile, kind("nonsense")],
    ),
    rule: sometimes(mix.throwOptions, rule),
  });
}

function action(depth: number, mix: Mix): fc.Arbitrary<Action> {
  const [heeds, lazy, awaited] = [fc.boolean(), fc.boolean(), oneIn(3).map((late) => !late)];
  // A cleanup timeout matters most to failures, on either side of it.
  const cleanup = fn(mix.cleanupTimeout > 5 ? 2 : 5, mix);
  const [open, release, commit, rollback] = [fn(8, mix), cleanup, cleanup, cleanup];
  const use = (resource: fc.Arbitrary<Resource>) =>
    fc.record({ kind: kind("use"), resource, awaited });
  const useAll = (resource: fc.Arbitrary<Resource>) =>
    fc.record({ kind: kind("useAll"), resources: fc.array(resource, { maxLength: 4 }), lazy });
  const resource = weighted<Resource>(
    [3, fc.record({ kind: kind("acquire", "disposable"), open, release })],
    [4, fc.record({ kind: kind("begin", "begin", "unnest"), open, commit, rollback })],
  );
  const simple = weighted<Action>(
    [3, fc.record({ kind: kind("work"), heeds })],
    [7, use(resource)],
    [mix.useAll, useAll(resource)],
    [1, fc.record({ kind: kind("defer"), release, stuck: fc.boolean() })],
    [1, fc.record({ kind: kind("close"), pick: fc.nat(3), awaited })],
    [1, fc.record({ kind: kind("contend"), heeds })],
  );
  if (!depth) return simple;

  const plain = bodyOf(depth - 1, mix);
  const locked = fc.record({ kind: kind("locked"), permits: kind(1, 1, 2), heeds, body: plain });
  // Many bodies are one locked section, so that tasks often meet at a lock.
  const section = fc
    .tuple(plain, locked)
    .map(([body, step]): Body => ({ ...body, steps: [{ ...step, ignored: false }] }));
  const body = weighted([3, plain], [1, section]);
  const bodies = fc.array(body, { minLength: 1, maxLength: 3 });
  const options = optionsOf(mix);
  const group = fc.record({
    kind: kind("all", "allSettled", "any"),
    bodies,
    options,
    concurrency: kind(undefined, 1, 2),
    source: kind("array", "iterable", "async iterable"),
  });
  const call = weighted<Call>(
    [3, group],
    [2, fc.record({ kind: kind("scope", "openScope"), body, options })],
    [1, fc.record({ kind: kind("withResource"), resource, lazy, body, options })],
    [1, fc.record({ kind: kind("retry"), bodies, options })],
  );
  const composed = fc.record({ kind: kind("compose"), body, options });
  return weighted<Action>(
    [9, simple],
    [5, fc.record({ kind: kind("go", "go", "background"), body })],
    [7, fc.record({ kind: kind("call"), call, awaited })],
    [3, use(composed)],
    [mix.useAll && 1, useAll(fc.oneof(resource, composed))],
    [1, locked],
  );
}

function bodyOf(depth: number, mix: Mix): fc.Arbitrary<Body> {
  const step = fc
    .tuple(action(depth, mix), fc.boolean())
    .map(([action, ignored]) => ({ ...action, ignored }));
  return fc.record({
    generator: fc.boolean(),
    steps: fc.array(step, { minLength: 1, maxLength: 5 }),
    parks: fc.boolean(),
    end: fn(4, mix),
  });
}

export function program(mix: Mix): fc.Arbitrary<Program> {
  return fc.record({
    body: bodyOf(mix.depth, mix),
    abort: weighted<Program["abort"]>(
      [6, kind("never")],
      [5, kind("scheduled")],
      [1, kind("before")],
    ),
    options: optionsOf(mix),
  });
}

import fc from "fast-check";

// Random programs with tasks, aborts and late acquisitions, as data. None can deadlock by its own
// fault, so one that hangs shows a fault in the library.

/** When something ends: at once, after some microtasks, or when the scheduler says. */
export type Delay = "now" | number | "scheduled";

/** One of the user's functions. */
export interface Fn {
  delay: Delay;
  fails: "throw" | "err" | undefined;
}

export interface Limits {
  /** Whether it is given the signal of the scope around it. */
  linked: boolean;
  /** Whether it has a timeout, which passes when the scheduler says. */
  timeout: boolean;
}

export type Action =
  /** Work that gives way to `s.signal`, or ignores it. */
  | { kind: "work"; heeds: boolean }
  /** Unless `awaited`, the body goes on, and the resource may arrive after the scope has ended. */
  | { kind: "acquire" | "disposable"; open: Fn; release: Fn; awaited: boolean }
  | { kind: "begin"; open: Fn; commit: Fn; rollback: Fn; awaited: boolean }
  | { kind: "compose"; body: Body; limits: Limits; awaited: boolean }
  | { kind: "defer"; release: Fn }
  /** Calls one of this scope's cleanups by hand, with a failed exit. */
  | { kind: "close"; pick: number; awaited: boolean }
  /** Asks for one Mutex twice: the second `s.use` waits for this scope's own cleanup. */
  | { kind: "contend"; heeds: boolean }
  /** A nested scope that holds the program's Mutex or its Semaphore. */
  | { kind: "locked"; permits: 1 | 2; heeds: boolean; body: Body }
  | { kind: "go" | "background"; body: Body }
  | { kind: "scope"; body: Body; limits: Limits }
  | { kind: "retry"; bodies: Body[]; limits: Limits }
  | {
      kind: "all" | "allSettled" | "any";
      bodies: Body[];
      limits: Limits;
      concurrency: number | undefined;
      source: "array" | "iterable" | "async iterable";
    };

/** If a step fails, so does its body, unless the step is `ignored`. */
export type Step = Action & { ignored: boolean };

export interface Body {
  generator: boolean;
  steps: Step[];
  /** Whether it then waits for its signal, if it is a task that its scope is sure to abort. */
  parks: boolean;
  end: Fn;
}

export interface Program {
  body: Body;
  abort: "never" | "before" | "scheduled";
  timeout: boolean;
}

const weighted = <T>(...choices: [weight: number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const kind = fc.constantFrom;
const oneIn = (n: number) => weighted<boolean>([n - 1, kind(false)], [1, kind(true)]);

/** A function that fails once in `n` times. */
const fn = (n: number): fc.Arbitrary<Fn> =>
  fc.record({
    delay: weighted<Delay>([1, kind("now")], [1, fc.nat(12)], [3, kind("scheduled")]),
    fails: weighted<Fn["fails"]>([n - 1, kind(undefined)], [1, kind("throw", "err")]),
  });

function action(depth: number): fc.Arbitrary<Action> {
  const [heeds, awaited] = [fc.boolean(), oneIn(3).map((late) => !late)];
  const [open, release, commit, rollback] = [fn(8), fn(6), fn(6), fn(8)];
  const simple = weighted<Action>(
    [3, fc.record({ kind: kind("work"), heeds })],
    [3, fc.record({ kind: kind("acquire", "disposable"), open, release, awaited })],
    [4, fc.record({ kind: kind("begin"), open, commit, rollback, awaited })],
    [1, fc.record({ kind: kind("defer"), release })],
    [1, fc.record({ kind: kind("close"), pick: fc.nat(3), awaited })],
    [1, fc.record({ kind: kind("contend"), heeds })],
  );
  if (!depth) return simple;

  const plain = bodyOf(depth - 1);
  const locked = fc.record({ kind: kind("locked"), permits: kind(1, 1, 2), heeds, body: plain });
  // Many bodies are one locked section, so that tasks often meet at a lock.
  const section = fc
    .tuple(plain, locked)
    .map(([body, step]): Body => ({ ...body, steps: [{ ...step, ignored: false }] }));
  const body = weighted([3, plain], [1, section]);
  const bodies = fc.array(body, { minLength: 1, maxLength: 3 });
  const limits = fc.record({ linked: fc.boolean(), timeout: oneIn(5) });
  const group = fc.record({
    kind: kind("all", "allSettled", "any"),
    bodies,
    limits,
    concurrency: kind(undefined, 1, 2),
    source: kind("array", "iterable", "async iterable"),
  });
  return weighted<Action>(
    [9, simple],
    [5, fc.record({ kind: kind("go", "go", "background"), body })],
    [3, group],
    [2, fc.record({ kind: kind("compose"), body, limits, awaited })],
    [1, locked],
    [1, fc.record({ kind: kind("scope"), body, limits })],
    [1, fc.record({ kind: kind("retry"), bodies, limits })],
  );
}

function bodyOf(depth: number): fc.Arbitrary<Body> {
  const step = fc
    .tuple(action(depth), fc.boolean())
    .map(([action, ignored]) => ({ ...action, ignored }));
  return fc.record({
    generator: fc.boolean(),
    steps: fc.array(step, { minLength: 1, maxLength: 5 }),
    parks: fc.boolean(),
    end: fn(4),
  });
}

/** A program with scopes and tasks nested up to `depth` deep. */
export function program(depth: number): fc.Arbitrary<Program> {
  return fc.record({
    body: bodyOf(depth),
    abort: weighted<Program["abort"]>(
      [6, kind("never")],
      [5, kind("scheduled")],
      [1, kind("before")],
    ),
    timeout: oneIn(6),
  });
}

import { err, ok } from "../neverthrow.js";
import { isTriple } from "../boundary/shapes.js";
import { cleanupErrorOf, type Release, releaseOf } from "../engine/release.js";
import { type Label, type ScopeObserver, type Watcher, hooks } from "../engine/hooks.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { toPanic } from "../errors/panic.js";
import { observers as registered } from "../platform/observers.js";
import { disposerOf, isThenable, read } from "../platform/values.js";
import type { Attributes } from "./types.js";

/**
 * Something that has a start and an end, as an {@link Observer} sees it.
 * @category For adapter authors
 */
export interface Activity {
  /**
   * A scope, one of its tasks, or an attempt of a `retry`, each until its cleanups have run; or one
   * step of a resource that `acquire` or `begin` made. Later versions may add kinds.
   */
  readonly kind: "scope" | "task" | "attempt" | "acquire" | "release" | "commit" | "rollback";
  /** The `name` option. A task or an attempt has that of the scope around it. */
  readonly name: string | undefined;
  /** A task's index from 0, or an attempt's number from 1. */
  readonly index: number | undefined;
  /** The `attributes` option, as it is at the start. */
  readonly attributes: Attributes | undefined;
  /**
   * The scope that started this task or attempt, or that was given as the option `parent`: the same
   * object that observers were given for that scope. There is none if no observer followed that
   * scope, and none for a resource. It is not enumerable, so a logged activity leaves it out.
   */
  readonly parent?: Activity | undefined;
}

/**
 * What an {@link Observer} wants to do about one activity.
 * @category For adapter authors
 */
export interface Observation {
  /**
   * Calls `work` once, now, in a context of the observer's: an AsyncLocalStorage store, say. The
   * body, the tasks and the cleanups all follow from `work`. It may be called for more than one.
   */
  readonly run?: ((work: () => void) => void) | undefined;
  /**
   * As `run`, and inside it, for the body alone of a scope, a task or an attempt: the cleanups do not
   * follow from `work`. `signal` is its `s.signal`. It is not called for a body that is skipped.
   */
  readonly runBody?: ((work: () => void, signal: AbortSignal) => void) | undefined;
  /**
   * Called before the first cleanup of a scope, a task or an attempt, with how its work ended. A
   * scope that is closed with no exit gives none.
   */
  readonly unwind?: ((exit: Exit | undefined) => void) | undefined;
  /** Called once, with how the activity ended and its attributes as they are by then. */
  readonly end?: ((exit: Exit, attributes: Attributes | undefined) => void) | undefined;
}

/**
 * Called as each activity starts. It returns nothing for one that it does not care about.
 * @category For adapter authors
 */
export type Observer = (activity: Activity) => Observation | undefined | void;

/**
 * Has `observer` see every scope, task, attempt and resource from now on, for tracing or metrics. An
 * observer that throws changes no result: `onFault` hears of it.
 *
 * A request to a `route` is a scope that is named by its method, with the handler's scope inside it.
 * It ends with an Ok unless an error made the answer a 5xx, broke its stream or was rethrown.
 *
 * @category For adapter authors
 * @returns A function that removes the observer. What has started is still followed to its end.
 * @example
 * const stop = observe(({ kind, name }) => {
 *   const start = performance.now();
 *   return { end: (exit) => record(kind, name, exit.isOk(), performance.now() - start) };
 * });
 */
export function observe(observer: Observer): () => void {
  if (typeof observer !== "function") throw toPanic("observe takes a function");
  const entry = { observer };
  observers().add(entry);
  hooks().watcher = watcher;
  return () => {
    observers().delete(entry);
    if (!observers().size) hooks().watcher = undefined;
  };
}

function observers(): Set<{ observer: Observer }> {
  // Only `observe` adds to it.
  return registered() as Set<{ observer: Observer }>;
}

const watcher: Watcher = {
  scope(subject, parent) {
    const kind = subject?.task === undefined ? (subject?.attempt ? "attempt" : "scope") : "task";
    return start(kind, subject, parent);
  },

  resource(subject, open) {
    const watched = start("acquire", subject);
    const opened = <T>(tuple: T): T => {
      if (!isTriple(tuple)) return tuple;
      watched?.end(tuple[2] == null ? ok(tuple[0]) : err(tuple[2]));
      const release = tuple[2] == null && tuple[1] && releaseOf(tuple[1]);
      if (release) follow(release, !disposerOf(tuple[1]), subject);
      return tuple;
    };
    const threw = (thrown: unknown): never => {
      watched?.end(err(thrown));
      throw thrown;
    };
    let tuple;
    try {
      tuple = watched ? watched.run(open) : open();
    } catch (thrown) {
      return threw(thrown);
    }
    // A promise of the tuple gives another.
    return isThenable(tuple) ? (tuple.then(opened, threw) as typeof tuple) : opened(tuple);
  },
};

function follow(release: Release, isFinish: boolean, subject: Label | undefined): void {
  release.around = (exit, work) => {
    const watched = start(isFinish ? (exit?.isOk() ? "commit" : "rollback") : "release", subject);
    if (!watched) return work();
    release.whenDone(() => {
      const { failures = [] } = release;
      const error = failures.length > 1 ? cleanupErrorOf(failures, ok()) : failures[0]?.error;
      watched.end(error ? err(error) : ok());
    });
    return watched.run(work);
  };
}

function start(
  kind: Activity["kind"],
  subject: Label | undefined,
  parent?: ScopeObserver,
): ScopeObserver | undefined {
  const attributesAt = (exit?: Exit): Attributes | undefined =>
    safely(() => {
      const given = read(subject, "attributes");
      return typeof given === "function" ? given(exit) : given;
    });
  const index = subject?.task ?? subject?.attempt;
  const activity = { kind, name: subject?.name, index, attributes: attributesAt() };
  Object.defineProperty(activity, "parent", { value: parent?.activity });
  const observations = [...observers()].flatMap(
    ({ observer }) => safely(() => observer(activity)) || [],
  );
  if (!observations.length) return undefined;
  return {
    activity,
    run: (work) => runInAll(observations, (each, once) => each.run?.(once), work),
    runBody: (work, signal) =>
      runInAll(observations, (each, once) => each.runBody?.(once, signal()), work),
    unwind: (exit) => {
      for (const each of [...observations].reverse()) safely(() => each.unwind?.(exit));
    },
    end: (given, isBorrowed) => {
      const exit = isBorrowed ? given.mapErr((cause) => new Aborted({ cause })) : given;
      const attributes = attributesAt(exit);
      for (const each of [...observations].reverse()) safely(() => each.end?.(exit, attributes));
    },
  };
}

type Around = (observation: Observation, work: () => void) => void;

function runInAll<T>(observations: readonly Observation[], around: Around, work: () => T): T {
  return observations.reduceRight((inner, each) => () => runIn(each, around, inner), work)();
}

// The work runs exactly once and its outcome stands, whatever the observer does with it.
function runIn<T>(observation: Observation, around: Around, work: () => T): T {
  let outcome: (() => T) | undefined;
  const once = (): (() => T) => {
    if (outcome) return outcome;
    outcome = work;
    try {
      const value = work();
      return (outcome = () => value);
    } catch (thrown) {
      return (outcome = () => {
        throw thrown;
      });
    }
  };
  safely(() => around(observation, () => void once()));
  return once()();
}

function safely<T>(call: () => T): T | undefined {
  const failed = (thrown: unknown): undefined =>
    void reportFault(toPanic(thrown, "an observer threw"));
  try {
    const returned = call();
    if (!isThenable(returned)) return returned;
    returned.then(undefined, failed);
    return undefined;
  } catch (thrown) {
    return failed(thrown);
  }
}

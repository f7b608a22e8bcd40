import { getEventListeners } from "node:events";
import { type Scope, toError } from "../index.js";

type Body = (s: Scope) => unknown;

/** Called as a body ends. Its scope learns of that once the promise, if there is one, resolves. */
type Settled = (failed: boolean) => Promise<void> | undefined;

interface Wait {
  readonly s: Scope;
  /** Whether something listens to a signal of this body's that SIGINT would abort. */
  readonly listens: () => boolean;
  readonly giveUp: (reason: unknown) => void;
}

/**
 * Follows a program's body and its tasks while they wait, for the moment when the event loop runs
 * dry. They are then either waiting for a signal, or can never finish.
 */
export class StallWatch {
  readonly #waits = new Set<Wait>();

  /** Whether a body or task that is waiting would hear of a signal. */
  get awaitsSignal(): boolean {
    return [...this.#waits].some((wait) => wait.listens());
  }

  /** Runs the program's body. */
  run(body: Body, s: Scope, settled: Settled): unknown {
    return this.#run(body, s, () => isListenedTo(s.signal), false, settled);
  }

  /** Ends the waits of all that were aborted, as if they had given way. Says if there were any. */
  giveUp(): boolean {
    const aborted = [...this.#waits].filter((wait) => wait.s.signal.aborted);
    for (const wait of aborted) wait.giveUp(wait.s.signal.reason);
    return aborted.length > 0;
  }

  #run(
    body: Body,
    s: Scope,
    listens: () => boolean,
    inBackground: boolean,
    settled?: Settled,
  ): unknown {
    for (const member of ["go", "background"] as const) {
      const start = s[member];
      // A signal reaches a background task only through the cleanups, so it cannot wake the program.
      const deaf = inBackground || member === "background";
      const watched = (task: Body): Body => {
        return (t) =>
          this.#run(task, t, () => !deaf && (isListenedTo(t.signal) || listens()), deaf);
      };
      const value = (task: Body): void => start(typeof task === "function" ? watched(task) : task);
      Object.defineProperty(s, member, { value });
    }

    const threw = (thrown: unknown): never => {
      void settled?.(true);
      throw thrown;
    };
    const watch = (call: () => unknown, failed: (outcome: unknown) => boolean): unknown => {
      const ended = (outcome: unknown): unknown =>
        settled?.(failed(outcome))?.then(() => outcome) ?? outcome;
      let returned: unknown;
      try {
        returned = call();
      } catch (thrown) {
        threw(thrown);
      }
      if (typeof Object(returned).then === "function") {
        return this.#follow(returned, s, listens).then(ended, threw);
      }
      if (!isGenerator(returned)) return ended(returned);
      const next = returned.next.bind(returned);
      const end = returned.return.bind(returned);
      const close = (): unknown => end(undefined);
      return Object.assign(returned, {
        next: () => watch(next, (step) => !Object(step).done || isFailure(Object(step).value)),
        return: () => watch(close, () => true),
      });
    };
    return watch(() => body(s), isFailure);
  }

  // Not Promise.race with one shared promise, which would hold on to every task that ever ran.
  #follow(promise: unknown, s: Scope, listens: () => boolean): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const giveUp = (reason: unknown): void => (this.#waits.delete(wait), reject(reason));
      const wait: Wait = { s, listens, giveUp };
      this.#waits.add(wait);
      Promise.resolve(promise).then((value) => (this.#waits.delete(wait), resolve(value)), giveUp);
    });
  }
}

function isFailure(returned: unknown): boolean {
  const value = Object(returned);
  if ("_unsafeUnwrapErr" in value) return value.isErr();
  // `toError` gives an Error of any realm back as itself.
  return "message" in value && toError(returned) === returned;
}

function isGenerator(value: unknown): value is Generator | AsyncGenerator {
  const steps = Object(value);
  return "next" in steps && "throw" in steps && typeof steps.next === "function";
}

function isListenedTo(signal: AbortSignal): boolean {
  if (signal.aborted) return false;
  if (getEventListeners(signal, "abort").length) return true;
  // `AbortSignal.any` adds no listener to its sources. This private key is the only trace of it.
  return Object.getOwnPropertySymbols(signal).some((key) =>
    /^kDepend[ae]ntSignals$/.test(key.description ?? ""),
  );
}

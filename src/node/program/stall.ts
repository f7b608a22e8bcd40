import { type Exit, type Scope, settle } from "../../index.js";
import { treeOf } from "../../platform/scope-tree.js";
import { SignalListeners } from "./signal-listeners.js";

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
  #root: Scope | undefined;
  readonly #listeners = new SignalListeners();

  /** Call it before `run`. Returns a function that undoes it. */
  install(): () => void {
    return this.#listeners.start();
  }

  /** Whether a body or task that is waiting would hear of a signal. */
  get awaitsSignal(): boolean {
    return [...this.#waits].some((wait) => wait.listens());
  }

  /** Runs the program's body. */
  run(body: Body, s: Scope, settled: Settled): unknown {
    this.#root = s;
    // A nested scope follows its parent with no listener, so each signal in the tree is asked.
    const listens = (): boolean =>
      treeOf(s).some((node) => this.#listeners.has(node.cancellation.signal()));
    return this.#run(body, s, listens, false, settled);
  }

  /** Ends the waits of all that were aborted, as if they had given way. Says if there were any. */
  giveUp(): boolean {
    const aborted = [...this.#waits].filter((wait) => wait.s.signal.aborted);
    for (const wait of aborted) wait.giveUp(wait.s.signal.reason);
    // A nested scope that is stuck must not keep those around it from their cleanups.
    const scopes = [...aborted.map((wait) => wait.s), ...(this.#root ? [this.#root] : [])];
    const left = scopes
      .flatMap(treeOf)
      .flatMap(({ children }) => children?.all.filter((child) => children.detach(child)) ?? []);
    return aborted.length + left.length > 0;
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
          this.#run(task, t, () => !deaf && (this.#listeners.has(t.signal) || listens()), deaf);
      };
      const value = (task: Body): void => start(typeof task === "function" ? watched(task) : task);
      Object.defineProperty(s, member, { value });
    }

    // Not Promise.race with one shared promise, which would hold on to every task that ever ran.
    return new Promise<Exit>((resolve, reject) => {
      const giveUp = (reason: unknown): void => {
        if (!this.#waits.delete(wait)) return;
        void settled?.(true);
        reject(reason);
      };
      const finish = (result: Exit): void => {
        if (!this.#waits.delete(wait)) return;
        resolve(settled?.(result.isErr())?.then(() => result) ?? result);
      };
      const wait: Wait = { s, listens, giveUp };
      this.#waits.add(wait);
      settle(s, body).then(finish, giveUp);
    });
  }
}

import { assertFunction, notSync } from "../boundary/misuse.js";
import { RUN } from "../platform/scope-tree.js";
import type { Callable } from "../platform/values.js";
import { drive, start } from "./drive.js";
import { scopeEnded } from "./link.js";
import { defer, use } from "./register.js";
import { Release } from "./release.js";
import type { Run } from "./run.js";

/**
 * The `s` that a body is given. The members are getters, so that they work when destructured and a
 * scope pays only for those that it uses.
 */
export class Members {
  readonly #run: Run;

  constructor(run: Run) {
    this.#run = run;
  }

  get [RUN](): Run {
    return this.#run;
  }

  get use(): (resource: unknown) => unknown {
    return (resource) => use(this.#run, resource);
  }

  get defer(): (fn: unknown, ...args: unknown[]) => void {
    return (fn, ...args) => defer(this.#run, fn, args);
  }

  get errdefer(): (fn: unknown) => void {
    return (fn) => defer(this.#run, fn, undefined, true);
  }

  get onExit(): (fn: unknown) => void {
    return (fn) => defer(this.#run, fn, undefined);
  }

  get signal(): AbortSignal {
    return this.#run.cancellation.signal(true);
  }

  get go(): (task: unknown) => void {
    return (task) => {
      assertCanStart(this.#run, task);
      const child = this.#run.spawn("task");
      void drive(child, bodyOf(child, task), nothing);
    };
  }

  get background(): (task: unknown) => void {
    return (task) => {
      assertCanStart(this.#run, task);
      const child = this.#run.spawn("background");
      let running: Promise<void> | undefined = undefined;
      const stop = (): unknown => {
        child.stop();
        if (child.isSealed) return running;
        return new Promise<void>((resolve) => {
          this.#run.abandonBackground = resolve;
          void running?.then(resolve);
        });
      };
      const release = new Release(stop, "background task");
      this.#run.cleanups.push(release);
      // If it ends by itself its cleanup is spent, and the scope need not keep it.
      running = drive(child, bodyOf(child, task), () => void release.run(undefined));
    };
  }
}

/** What starts `body` with the `s` of `run`. */
export function bodyOf(run: Run, body: unknown): () => unknown {
  return () => start(run, body, undefined, [new Members(run)]);
}

function assertCanStart(run: Run, task: unknown): asserts task is Callable {
  assertFunction(task);
  if (run.sync) throw notSync("scope");
  if (run.isSealed) throw scopeEnded();
}

function nothing(): void {}

import { assertFunction, notSync } from "../boundary/misuse.js";
import { RUN } from "../platform/symbols.js";
import { startBody } from "./body.js";
import { ScopeEnded } from "./protocol.js";
import { defer, use } from "./register.js";
import { Release } from "./release.js";
import { drive } from "./run-scope.js";
import type { Run } from "./run.js";
import { TaskRun } from "./task-run.js";

/**
 * The `s` that a body is given. The members are getters, so that they work when destructured and a
 * scope pays only for those that it uses.
 */
export class ScopeHandle {
  readonly #run: Run;

  constructor(run: Run) {
    this.#run = run;
  }

  get [RUN](): Run {
    return this.#run;
  }

  get use(): (resource: unknown) => unknown {
    return useIn.bind(this.#run);
  }

  get defer(): (fn: unknown, ...args: unknown[]) => void {
    return deferIn.bind(this.#run);
  }

  get errdefer(): (fn: unknown) => void {
    return (fn) => defer(this.#run, fn, undefined, true);
  }

  get onExit(): (fn: unknown) => void {
    return (fn) => defer(this.#run, fn, undefined);
  }

  get signal(): AbortSignal {
    return this.#run.cancellation.signal();
  }

  get go(): (task: unknown) => void {
    return (task) => {
      const child = newTask(this.#run, task, "task");
      void drive(child, startWithHandle, () => {}, task);
    };
  }

  get background(): (task: unknown) => void {
    return (task) => startBackground(this.#run, task);
  }
}

// The two busiest members are bound functions and not closures, because V8 can then avoid making them.

function useIn(this: Run, resource: unknown): unknown {
  return use(this, resource);
}

function deferIn(this: Run, fn: unknown, ...args: unknown[]): void {
  defer(this, fn, args);
}

/** Starts `body` with the `s` of `run` as its only argument. */
export function startWithHandle(run: Run, body: unknown): unknown {
  return startBody(run, body, run.settings.self, [new ScopeHandle(run)]);
}

/** Starts a background task, and defers a cleanup that stops it and waits for it. */
function startBackground(parent: Run, task: unknown): void {
  const child = newTask(parent, task, "background");
  let running: Promise<void> | undefined = undefined;
  const stop = (): unknown => {
    child.stop(!!child.children?.isBusy || child.cleanups.pending > 0);
    if (child.isSealed) return running;
    return new Promise<void>((resolve) => {
      if (parent.children) parent.children.abandonBackground = resolve;
      void running?.then(resolve);
    });
  };
  const release = new Release(stop, "background task");
  parent.cleanups.push(release);
  // If the task ends by itself, running its cleanup now lets the parent forget it.
  running = drive(child, startWithHandle, () => void release.run(undefined), task);
}

function newTask(parent: Run, task: unknown, role: "task" | "background"): Run {
  assertFunction(task);
  if (parent.sync) throw notSync("scope");
  if (parent.isSealed) throw new ScopeEnded();
  return new TaskRun(parent, role);
}

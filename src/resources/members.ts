import { assertFunction, notSync } from "../boundary/misuse.js";
import type { Callable } from "../platform/values.js";
import type { Frame } from "./frame.js";
import { defer, scopeEnded, use } from "./register.js";
import { Release } from "./release.js";
import { TaskFrame } from "./task-frame.js";

/**
 * The `s` that a body is given. The members are getters, so that they work when destructured and a
 * scope pays only for those that it uses.
 */
export class Members {
  readonly #frame: Frame;

  constructor(frame: Frame) {
    this.#frame = frame;
  }

  static frameOf(s: Members): Frame {
    return s.#frame;
  }

  get use(): (resource: unknown) => unknown {
    return (resource) => use(this.#frame, resource);
  }

  get defer(): (fn: unknown, ...args: unknown[]) => void {
    return (fn, ...args) => defer(this.#frame, fn, args);
  }

  get errdefer(): (fn: unknown) => void {
    return (fn) => defer(this.#frame, fn, undefined, true);
  }

  get onExit(): (fn: unknown) => void {
    return (fn) => defer(this.#frame, fn, undefined);
  }

  get signal(): AbortSignal {
    return this.#frame.lifetime.signal;
  }

  get go(): (task: unknown) => void {
    return (task) => {
      assertCanStart(this.#frame, task);
      const child = new TaskFrame(this.#frame, true, true);
      this.#frame.lifetime.add(child);
      runTask(child, task, () => (child.handOver(), child.part()));
    };
  }

  get background(): (task: unknown) => void {
    return (task) => {
      assertCanStart(this.#frame, task);
      const child = new TaskFrame(this.#frame, true, true);
      let ended: () => void;
      const stopped = new Promise<void>((resolve) => (ended = resolve));
      const stop = (): Promise<void> => (child.stop(), stopped);
      this.#frame.stack.push(new Release(stop, "background task"), false);
      runTask(child, task, () => (child.handOver(), ended()));
    };
  }
}

/** Runs `task` to its end in `child`, then calls `done`. */
export function runTask(child: Frame, task: Callable, done: () => void): void {
  child.start(task, undefined, [new Members(child)], () => child.end(done));
}

function assertCanStart(frame: Frame, task: unknown): asserts task is Callable {
  assertFunction(task);
  if (frame.sync) throw notSync("scope");
  if (frame.ended) throw scopeEnded();
}

import type { Interruption } from "./cancellation.js";
import { relay } from "./depth.js";
import type { Run } from "./run.js";

/**
 * What a scope is to its parent.
 *
 * | role | made by | its failure is the parent's | the parent's end |
 * | --- | --- | --- | --- |
 * | task | `s.go` | yes, sorted as a throw | waits for it |
 * | background | `s.background` | yes, sorted as a throw | stops it among the cleanups |
 * | member | `all` | yes | waits for it |
 * | contender | `allSettled`, `any` | no | waits for it |
 * | nested | the `parent` option | no | stops it after the tasks |
 */
export type Role = "task" | "background" | "member" | "contender" | "nested";

/** Whether its errors are missing from its parent's type, and so are sorted as the parent's throws. */
export function isUntyped(role: Role | undefined): boolean {
  return role === "task" || role === "background";
}

export function failsParent(role: Role | undefined): boolean {
  return role === "member" || isUntyped(role);
}

/** The running children that are aborted with their parent: all but the background tasks. */
export class Children {
  readonly #tasks = new Set<Run>();
  #nested: Set<Run> | undefined;
  /** Composed resources whose bodies have ended. The parent does not wait for these. */
  #detached: Set<Run> | undefined;
  #wake: (() => void) | undefined;

  get hasTasks(): boolean {
    return this.#tasks.size > 0;
  }

  get isBusy(): boolean {
    return this.hasTasks || !!this.#nested?.size;
  }

  get all(): Run[] {
    return [...this.#tasks, ...(this.#nested ?? []), ...(this.#detached ?? [])];
  }

  add(child: Run, role: Role): void {
    if (role !== "nested") return void this.#tasks.add(child);
    (this.#nested ??= new Set()).add(child);
    // If the others have been stopped already, this one must be too.
    if (!this.hasTasks) this.#wake?.();
  }

  /** Stops waiting for `child`, if it is a nested scope that is waited for. Says whether it was. */
  detach(child: Run): boolean {
    if (!this.#nested?.has(child)) return false;
    this.delete(child);
    (this.#detached ??= new Set()).add(child);
    return true;
  }

  /** Stops waiting for every child. Says whether it was waiting for any. */
  abandon(): boolean {
    const { isBusy } = this;
    this.#tasks.clear();
    this.#nested?.clear();
    this.#wake?.();
    return isBusy;
  }

  delete(child: Run): void {
    const wasTask = this.#tasks.delete(child);
    this.#nested?.delete(child);
    this.#detached?.delete(child);
    if (wasTask ? !this.hasTasks : !this.isBusy) this.#wake?.();
  }

  interrupt(interruption: Interruption | undefined): void {
    if (!interruption) return;
    for (const child of this.all) relay(() => child.interrupt(interruption));
  }

  /** While any is running, a promise of the next change. Nested ones are stopped after the tasks. */
  join(): Promise<void> | undefined {
    if (!this.isBusy) return undefined;
    const changed = new Promise<void>((resolve) => {
      this.#wake = () => {
        this.#wake = undefined;
        resolve();
      };
    });
    if (!this.hasTasks) this.#nested?.forEach((child) => child.stop());
    return changed;
  }
}

import { propagate } from "./depth.js";
import type { Interruption } from "./cancellation.js";

/**
 * What a child scope is to its parent.
 *
 * | role | made by | does its failure fail the parent? | at the parent's end |
 * | --- | --- | --- | --- |
 * | task | `s.go` | yes, as if the body had thrown | it is awaited |
 * | background | `s.background` | yes, as if the body had thrown | it is stopped, among the cleanups |
 * | member | `all` | yes | it is awaited |
 * | independent | `allSettled`, `any` | no | it is awaited |
 * | nested | the `parent` option | no | it is stopped, after the tasks |
 */
export type Role = "task" | "background" | "member" | "independent" | "nested";

/** What a parent calls on a child. */
export interface Child {
  interrupt(interruption: Interruption): void;
  stop(): void;
}

/** The running children that are aborted with their parent: all but the background tasks. */
export class Children {
  /** Ends the parent's wait for the background task that it stopped last. `main` may call it. */
  abandonBackground: (() => void) | undefined;
  /** How many tasks have been started, which gives each its index. */
  started = 0;
  readonly tasks = new Set<Child>();
  readonly nested = new Set<Child>();
  /** Composed resources whose bodies have ended. The parent does not wait for these. */
  readonly detached = new Set<Child>();
  #wakeParent: (() => void) | undefined;

  /** Whether there is a child to wait for. */
  get isBusy(): boolean {
    return this.tasks.size + this.nested.size > 0;
  }

  get all(): Child[] {
    return [...this.tasks, ...this.nested, ...this.detached];
  }

  add(child: Child, role: Role): void {
    if (role !== "nested") return void this.tasks.add(child);
    this.nested.add(child);
    // If the other nested scopes have been stopped already, this one must be too.
    if (!this.tasks.size) this.#wakeParent?.();
  }

  /** Stops waiting for the nested scope `child`. Says whether the parent was waiting for it. */
  detach(child: Child): boolean {
    if (!this.nested.has(child)) return false;
    this.delete(child);
    this.detached.add(child);
    return true;
  }

  delete(child: Child): void {
    const wasTask = this.tasks.delete(child);
    if (!wasTask && !this.nested.delete(child)) this.detached.delete(child);
    if (wasTask ? !this.tasks.size : !this.isBusy) this.#wakeParent?.();
  }

  interrupt(interruption: Interruption | undefined): void {
    if (!interruption) return;
    for (const child of this.all) propagate(() => child.interrupt(interruption));
  }

  /**
   * While a child is running, a promise that resolves when the tasks have ended, or all the children
   * have. If no task is left, it stops the nested scopes first.
   */
  join(): Promise<void> | undefined {
    if (!this.isBusy) return undefined;
    const changed = new Promise<void>((resolve) => (this.#wakeParent = resolve));
    if (!this.tasks.size) for (const child of this.nested) child.stop();
    return changed;
  }
}

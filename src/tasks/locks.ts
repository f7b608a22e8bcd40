import { err } from "../neverthrow.js";
import { assertInteger, assertSignal } from "../options.js";
import { Aborted } from "../errors/aborted.js";
import type { Panic } from "../errors/panic.js";
import { acquire } from "../resources/acquire.js";
import type { Acquired } from "../resources/types.js";
import { watchSignal } from "../platform/signal.js";

/** A place in the queue: a node of a doubly linked ring, so that leaving it takes constant time. */
class Waiter {
  previous: Waiter = this;
  next: Waiter = this;
  grant: (() => void) | undefined;

  enterBefore(other: Waiter): void {
    this.previous = other.previous;
    this.next = other;
    this.previous.next = other.previous = this;
  }

  leave(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
  }
}

/**
 * Lets a number of holders in at once, first come, first served.
 *
 * @example
 * const slots = new Semaphore(4);
 * yield* s.use((signal) => slots.lock({ signal }));
 */
export class Semaphore {
  #free: number;
  readonly #queue = new Waiter();

  /** Throws a Panic unless `permits` is a whole number from 1 up. */
  constructor(permits: number) {
    assertInteger("permits", permits ?? NaN, 1);
    this.#free = permits;
  }

  /**
   * An acquirer that waits its turn; the cleanup unlocks. If `signal` aborts first, it leaves the
   * queue and fails with `Aborted`.
   */
  lock<Signal extends AbortSignal = never>(options?: {
    readonly signal?: Signal | undefined;
  }): Promise<Acquired<void, Panic | ([Signal] extends [never] ? never : Aborted)>>;
  lock(options?: { readonly signal?: AbortSignal | undefined }): Promise<unknown> {
    return acquire(
      () => this.#wait(options?.signal),
      () => this.#unlock(),
      { name: "lock", errors: [] },
    );
  }

  #wait(signal: AbortSignal | undefined): unknown {
    const aborted = (): unknown => err(new Aborted({ cause: signal?.reason }));
    if (signal?.aborted) return aborted();
    if (this.#free > 0) return void this.#free--;
    return new Promise((resolve) => {
      if (signal) assertSignal(signal);
      const waiter = new Waiter();
      const end = (outcome?: unknown): void => {
        waiter.leave();
        unwatch?.();
        resolve(outcome);
      };
      const unwatch = signal && watchSignal(signal, () => end(aborted()));
      waiter.grant = end;
      waiter.enterBefore(this.#queue);
    });
  }

  // The permit goes straight to the first waiter, so that no newcomer can take it in between.
  #unlock(): void {
    const { grant } = this.#queue.next;
    if (grant) grant();
    else this.#free++;
  }
}

/**
 * Lets one holder in at a time, first come, first served. It is not re-entrant.
 *
 * @example
 * const mutex = new Mutex();
 * check(await s.use(mutex.lock()));
 */
export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }
}

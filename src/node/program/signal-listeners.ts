import { getEventListeners } from "node:events";

type Ref = WeakRef<AbortSignal>;

/** The signals that were made from one source. */
type Derived = Set<Ref>;

/**
 * Tells whether anything would hear a signal abort.
 *
 * `AbortSignal.any` adds no listener to its sources, and Node has no public way from a source to the
 * signals that were made from it. So from `start` on, that function is wrapped to note what it makes.
 */
export class SignalListeners {
  readonly #derived = new WeakMap<AbortSignal, Derived>();
  readonly #notedIn = new WeakMap<AbortSignal, Set<Derived>>();
  readonly #collected = new FinalizationRegistry<{ ref: Ref; lists: Set<Derived> }>(
    ({ ref, lists }) => lists.forEach((list) => list.delete(ref)),
  );

  /** Starts to follow `AbortSignal.any`. Returns a function that puts it back as it was. */
  start(): () => void {
    const original = AbortSignal.any;
    // Node has it from 20.3 on.
    if (!original) return () => {};
    const any = (signals: AbortSignal[]): AbortSignal => {
      // An iterator can be read only once. What is not iterable is for Node to refuse.
      const isIterable = typeof signals === "object" && Symbol.iterator in Object(signals);
      const sources = isIterable ? [...signals] : signals;
      const signal = original.call(AbortSignal, sources);
      this.#note(signal, sources);
      return signal;
    };
    Reflect.set(AbortSignal, "any", any);
    return () => {
      if (AbortSignal.any === any) AbortSignal.any = original;
    };
  }

  /** Whether `signal`, or one that was made from it, has yet to abort and has a listener. */
  has(signal: AbortSignal): boolean {
    const derived = [...(this.#derived.get(signal) ?? [])];
    return hasListener(signal) || derived.some((ref) => hasListener(ref.deref()));
  }

  #listOf(source: AbortSignal): Derived {
    const list = this.#derived.get(source) ?? new Set();
    this.#derived.set(source, list);
    return list;
  }

  // It is noted under its first sources, since the signals in between may be collected.
  #note(signal: AbortSignal, sources: readonly AbortSignal[]): void {
    const ref = new WeakRef(signal);
    const lists = new Set<Derived>();
    for (const source of sources) {
      for (const list of this.#notedIn.get(source) ?? [this.#listOf(source)]) lists.add(list);
    }
    for (const list of lists) list.add(ref);
    this.#notedIn.set(signal, lists);
    this.#collected.register(signal, { ref, lists });
  }
}

function hasListener(signal: AbortSignal | undefined): boolean {
  return !!signal && !signal.aborted && getEventListeners(signal, "abort").length > 0;
}

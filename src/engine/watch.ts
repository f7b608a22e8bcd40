import type { Exit } from "../errors/cleanup-error.js";
import { sharedBy } from "../platform/shared.js";

/** What the observers are told of a scope or a resource. Its options have these. */
export interface Subject {
  readonly name?: string | undefined;
  readonly task?: number;
  readonly attempt?: number | undefined;
  readonly attributes?: unknown;
}

/** All the observers of one scope, as one. No member throws, except with what `work` does. */
export interface Watched {
  /** What the observers were given. The scope of an older copy of the package has none. */
  readonly activity?: object;
  run<T>(work: () => T): T;
  /** Calls `signal` only if an observer wants it. */
  runBody<T>(work: () => T, signal: () => AbortSignal): T;
  unwind(exit: Exit | undefined): void;
  /** @param isBorrowed Whether `exit` is another scope's failure, so that this one was only cancelled. */
  end(exit: Exit, isBorrowed?: boolean): void;
}

/** The engine's side of `observe`, whose code is in a bundle only if that is imported. */
export interface Watcher {
  scope(subject: Subject | undefined, parent: Watched | undefined): Watched | undefined;
  /** Calls `open`, which gives an acquirer's tuple or a promise of one, and follows its cleanup too. */
  resource<T>(subject: Subject | undefined, open: () => T): T;
}

let slot: { watcher?: Watcher | undefined } | undefined;

/** Holds the Watcher while there is an observer. */
export function watchSlot(): { watcher?: Watcher | undefined } {
  return (slot ??= sharedBy("errdefer.watcher", {}));
}

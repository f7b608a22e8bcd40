import type { Exit } from "../errors/cleanup-error.js";
import { sharedBy } from "../platform/shared.js";
import { HOOKS } from "../platform/symbols.js";
import type { Callable } from "../platform/values.js";

// The one place where other code plugs into the engine. The code behind each hook is in a bundle only
// if the program imports it, and an empty hook costs one check.

export interface Hooks {
  /** Set by `observe`, while there is an observer. */
  watcher?: Watcher | undefined;
  /** Set by `errdefer/testing`, while a sweep or a leak tracker runs. */
  injector?: FaultInjector | undefined;
}

let shared: Hooks | undefined;

/** The hooks, which all loaded copies of the package share. */
export function hooks(): Hooks {
  return (shared ??= sharedBy(HOOKS, {}));
}

/** What observers are told about a scope or a resource. Its options have these members. */
export interface Label {
  readonly name?: string | undefined;
  readonly task?: number | undefined;
  readonly attempt?: number | undefined;
  readonly attributes?: unknown;
}

/** Tells the observers that a scope or a resource is starting. */
export interface Watcher {
  scope(label: Label | undefined, parent: ScopeObserver | undefined): ScopeObserver | undefined;
  /** Calls `open`, which gives an acquirer's tuple or a promise of one, and observes its cleanup too. */
  resource<T>(label: Label | undefined, open: () => T): T;
}

/** All the observers of one scope, as one. No member throws, except with what `work` throws. */
export interface ScopeObserver {
  /** What the observers were given. A scope of version 0.2.0 has none. */
  readonly activity?: object;
  /** Runs `work` in the observers' context for the whole scope. */
  run<T>(work: () => T): T;
  /** Runs `work` in their context for the body alone. It calls `signal` only if an observer wants it. */
  runBody<T>(work: () => T, signal: () => AbortSignal): T;
  /** Called before the first cleanup. */
  unwind(exit: Exit | undefined): void;
  /** @param isBorrowed Whether `exit` is another scope's failure, so that this one was only cancelled. */
  end(exit: Exit, isBorrowed?: boolean): void;
}

/** The user's functions behind one resource. A deferred call has only `release`. */
export interface ResourceSteps {
  readonly open?: Callable;
  readonly release?: Callable;
  readonly commit?: Callable;
  readonly rollback?: Callable;
}

/**
 * Called as a resource is about to be opened or a call is deferred. It gives the functions to use in
 * place of the user's. `args` are the arguments of a deferred call, unless that takes the exit.
 */
export interface FaultInjector {
  <S extends ResourceSteps>(steps: S, name: string | undefined, args?: readonly unknown[]): S;
  /** Remembers the caller's line for `fn`, which will run with no line of the user's on the stack. */
  readonly carry: <T, R>(fn: (arrived: T) => R) => (arrived: T) => R;
}

import { read } from "./values.js";

/** Where an `s` keeps its run. It is in the global registry, for the package's other build. */
export const RUN = Symbol.for("errdefer.run");

/**
 * What `main` asks of a scope when the event loop runs dry. A nested scope from version 0.2.0 has none
 * of these members.
 */
export interface ScopeNode {
  /** Whether the scope has handed out its signal, and that signal has yet to abort. */
  readonly hasLiveSignal?: boolean;
  /** The running scopes that are aborted with this one: its tasks and nested scopes. */
  readonly subscopes?: readonly ScopeNode[];
  /**
   * Stops waiting for its tasks, its nested scopes and a background task that it has stopped, so that
   * its cleanups can run. Says whether it was waiting for any.
   */
  abandonChildren?(): boolean;
}

/** The scope of `s` and all its subscopes at any depth, parents before children. */
export function treeOf(s: object): ScopeNode[] {
  // Only the engine sets this key.
  const found = [read(s, RUN) as ScopeNode];
  for (const node of found) for (const child of node.subscopes ?? []) found.push(child);
  return found;
}

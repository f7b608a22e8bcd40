import { RUN } from "./symbols.js";
import { read } from "./values.js";

// What `main` asks of the running scopes when the event loop runs dry.

/** As much of a Run as `main` needs. A nested scope of version 0.2.0 lacks the optional members. */
interface ScopeNode {
  readonly cancellation: { readonly controller?: AbortController };
  readonly children?: {
    readonly all: readonly ScopeNode[];
    readonly isBusy: boolean;
    abandonBackground?: (() => void) | undefined;
    delete(child: ScopeNode): void;
  };
}

/** The scope of `s`, and its tasks and nested scopes at any depth, parents before children. */
export function treeOf(s: object): ScopeNode[] {
  // Only the engine sets this key.
  const found = [read(s, RUN) as ScopeNode];
  for (const node of found) for (const child of node.children?.all ?? []) found.push(child);
  return found;
}

/** Whether the scope may have handed out its signal, and that signal has yet to abort. */
export function hasLiveSignal({ cancellation }: ScopeNode): boolean {
  return !("controller" in cancellation) || cancellation.controller?.signal.aborted === false;
}

/**
 * Makes the scope stop waiting for its tasks, its nested scopes and a background task that it has
 * stopped, so that its cleanups can run. Says whether it was waiting for any.
 */
export function abandonChildren({ children }: ScopeNode): boolean {
  if (!children?.isBusy && !children?.abandonBackground) return false;
  children.abandonBackground?.();
  children.abandonBackground = undefined;
  for (const child of children.all) children.delete(child);
  return true;
}

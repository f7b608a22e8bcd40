import { read } from "./values.js";

/** Where an `s` keeps its run. It is in the global registry, for the package's other build. */
export const RUN = Symbol.for("errdefer.run");

/** As much of a run as `main` needs. Its members are a protocol between copies of the package. */
export interface ScopeNode {
  readonly cancellation: { signal(): AbortSignal };
  readonly children?: {
    readonly all: readonly ScopeNode[];
    /** Stops waiting for `child`, if it is a nested scope that is waited for. Says whether it was. */
    detach(child: ScopeNode): boolean;
  };
}

/** The run of `s`, and those below it at any depth that are aborted with it. */
export function treeOf(s: object): ScopeNode[] {
  // Only the engine sets this key.
  const found = [read(s, RUN) as ScopeNode];
  for (const node of found) for (const child of node.children?.all ?? []) found.push(child);
  return found;
}

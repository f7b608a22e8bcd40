// Routes say here that they have begun and ended, and `main` and `listen` wait for them. Neither side
// imports the other.

import { WATCHERS } from "./symbols.js";

/** One call of a route, from the request's arrival to its scope's last cleanup. */
export interface RouteRun {
  readonly request: Request;
  /** Set once a shutdown has given up on it, and has said so. */
  abandoned: boolean;
}

/** Hears of every route that begins while it watches. */
export interface RouteWatcher {
  began(run: RouteRun): void;
  ended(run: RouteRun): void;
}

const shared: typeof globalThis & { [WATCHERS]?: readonly RouteWatcher[] } = globalThis;

/** Tells `watcher` of the routes that begin from now on. Returns a function that stops that. */
export function watchRoutes(watcher: RouteWatcher): () => void {
  shared[WATCHERS] = [...(shared[WATCHERS] ?? []), watcher];
  return () => {
    shared[WATCHERS] = (shared[WATCHERS] ?? []).filter((other) => other !== watcher);
  };
}

/** Says that a route has begun. If anything watches, gives the function that says it has ended. */
export function beginRoute(request: Request): (() => void) | undefined {
  const watchers = shared[WATCHERS];
  if (!watchers?.length) return undefined;
  const run: RouteRun = { request, abandoned: false };
  for (const watcher of watchers) watcher.began(run);
  return () => {
    for (const watcher of watchers) watcher.ended(run);
  };
}

/** A request's method and path, for a log. The query, which may be secret, is left out. */
export function targetOf(request: Request): string {
  // Not `new URL`, which would throw: some servers pass on a malformed Host, or none.
  return `${request.method} ${request.url.replace(/^\w+:\/\/[^/]*|[?#].*/gs, "")}`;
}

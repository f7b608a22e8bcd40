import type { Exit, Finish, Scope } from "errdefer";
import type { Body } from "./programs.js";
import type { World } from "./world.js";

/** What the program knows of one scope, or of one call that makes scopes. */
export interface Place {
  id: string;
  /** Nothing may run here once the place, or one around it, is `over`. */
  around?: Place | undefined;
  over?: boolean;
  /** The place whose abort must reach this one. */
  follows?: Place | undefined;
  /** The place that a failure here must abort. */
  aborts?: Place | undefined;
  /** The turn in which something happened that must abort it. */
  failedAt?: number;
  /** The turn in which its cleanups began. */
  unwindingAt?: number;
  isComposed?: boolean;
  /** For a resource, the place that gives it its exit. */
  owner?: Place;
  mustNotCommit?: boolean;
  /** Set by its last cleanup, to the exit that it saw. */
  exit?: Exit;
  task?: "go" | "background" | "of a group";
  /** Whether it is sure to be aborted, and so may wait for that. */
  mayPark?: boolean;
  /** Whether it is inside a locked section. */
  locked?: boolean | undefined;
  /** For a composed scope with a `parent`, the place that its body may not outlive. */
  bodyWithin?: Place | undefined;
  /** When its `timeout` passes, by the world's clock. */
  dueAt?: number;
  /** Whether it has a `rethrow`, its own or inherited. */
  rethrows?: boolean | undefined;
  /** Whether it has a `cleanupTimeout`, its own or inherited. */
  givesUp?: boolean | undefined;
  /** If the call that it is a part of fails, these must be in the error or suppressed by it. */
  owed: unknown[];
}

/** Where a step is taken: one run of one body. */
export interface Site {
  world: World;
  s: Scope;
  place: Place;
  /** The place of the tasks and nested scopes, which is over when the cleanups begin. */
  children: Place;
  /** The cleanups that a step may call by hand. */
  handles: Finish<unknown>[];
  bodyOf: (body: Body, place: Place) => (s: Scope) => unknown;
}

export function inside(around: Place, id: string, more?: Partial<Place>): Place {
  const { locked, rethrows, givesUp, owed } = around;
  return { id, around, locked, rethrows, givesUp, owed, ...more };
}

/** An abort may take some microtasks to arrive, but must be there by the next turn. */
export function mustBeAborted(place: Place | undefined, turn: number): boolean {
  if (!place) return false;
  // A task whose cleanups have begun is past aborting.
  const until = (place.task && place.unwindingAt) ?? turn;
  return (place.failedAt ?? Infinity) < turn || mustBeAborted(place.follows, Math.min(until, turn));
}

export function mayCommit(place: Place | undefined): boolean {
  return !place || (!place.mustNotCommit && mayCommit(place.owner));
}

import type { Exit } from "errdefer";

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
  /** For a composed scope, the one that gives it its exit. */
  owner?: Place;
  mustNotCommit?: boolean;
  /** Set by its last cleanup, to the exit that it saw. */
  exit?: Exit;
  task?: "go" | "background" | "of a group";
  /** Whether it is sure to be aborted, and so may wait for that. */
  mayPark?: boolean;
  /** Whether it is inside a locked section. */
  locked?: boolean | undefined;
}

export function inside(around: Place, id: string, more?: Partial<Place>): Place {
  return { id, around, locked: around.locked, ...more };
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

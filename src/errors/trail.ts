import { isObject } from "../platform/values.js";

// What happened to an error on its way up is kept beside it, never on it: it may be frozen, or shared.
//
// A shared error is the hard case. Nothing portable says which call a value belongs to, so this goes
// by a logical clock. Each run of a body takes a time as it begins, and what is older than a run
// cannot have happened inside it.

/** One thing that happened to an error. */
export interface Mark {
  /** When the run that made this mark began. */
  readonly began: number;
  /** When it was made. */
  readonly made: number;
  /** The failures that lost to the error here. */
  readonly suppressed?: readonly unknown[];
}

interface Trails {
  clock: number;
  /** For an error, its latest trail. For an Err, the trail of the error when it was in that Err. */
  readonly of: WeakMap<object, readonly Mark[]>;
}

// In the global registry, so that every loaded copy of the package shares them.
const TRAILS = Symbol.for("errdefer.trails");

let trails: Trails | undefined;

function shared(): Trails {
  const global: typeof globalThis & { [TRAILS]?: Trails } = globalThis;
  return (trails ??= global[TRAILS] ??= { clock: 0, of: new WeakMap() });
}

/** The next time on the logical clock. */
export function tick(): number {
  return ++shared().clock;
}

/** The trail of an error or an Err, oldest first. */
export function trailOf(holder: unknown): readonly Mark[] | undefined {
  return isObject(holder) ? shared().of.get(holder) : undefined;
}

/** Replaces the trail of an error or an Err. A string, say, has nowhere to keep one. */
export function setTrail(holder: unknown, trail: readonly Mark[]): void {
  if (isObject(holder)) shared().of.set(holder, trail);
}

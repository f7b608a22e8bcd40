import { type Err, err } from "../neverthrow.js";
import { sharedBy } from "../platform/shared.js";
import { isObject } from "../platform/values.js";
import { declarationOf } from "./declare.js";

// What happens to an error on its way up is kept beside it, never on it: it may be frozen, or shared.
//
// Each place that it passes leaves a Mark, which points to the one before. An Err that the library
// makes is tied to its Mark, so while that Err is handed on, the trail is exact. Once the error has
// been taken out of it, the trail can only be guessed: it is the error's latest, unless a logical
// clock shows that it cannot be. That is what keeps a shared error's calls apart.

/** What one place has to say of an error. */
export interface Note {
  /** The name of the function that passed it on. */
  body?: string;
  /** A stack of one frame, with the line that passed it on. */
  stack?: string;
  /** The name of a scope or an acquirer. */
  name?: string | undefined;
  task?: number;
  attempt?: number | undefined;
  /** The failures that lost to it. */
  suppressed?: readonly unknown[];
  /** Whether a run that overlapped this one has other `suppressed` for the same error. */
  isContested?: boolean;
}

export interface Mark {
  readonly note: Note | undefined;
  readonly below: Mark | undefined;
  readonly isGuess: boolean;
  /** When the run that left it began. It is 0 for a `check`, which does not know its run. */
  readonly began: number;
  readonly made: number;
  /** When the error was first seen. One that is older than a run is shared with others. */
  readonly born: number;
  readonly depth: number;
}

interface Trails {
  clock: number;
  /** For an error, its latest Mark. For an Err, its own. */
  readonly marks: WeakMap<object, Mark>;
}

// Beyond this each Mark takes the place of the last, so that both ends of the trail are kept.
const MAX_DEPTH = 100;

let trails: Trails | undefined;

function shared(): Trails {
  return (trails ??= sharedBy("errdefer.trails", { clock: 0, marks: new WeakMap() }));
}

/** The next time on the logical clock. */
export function tick(): number {
  return ++shared().clock;
}

export function markOf(holder: unknown): Mark | undefined {
  // A WeakMap finds nothing for a string, say.
  return shared().marks.get(holder as object);
}

/** Ties `holder`, which has taken the error out of `carrier`, to the same trail. */
export function tie<T extends object>(holder: T, carrier: unknown): T {
  const mark = markOf(carrier);
  if (mark) shared().marks.set(holder, mark);
  return holder;
}

/**
 * Notes that `error` is leaving a run which `began` at that time, and gives a new Err that is tied to
 * its trail. If the trail is empty it gives `undefined`.
 * @param carrier The Err that it came in, if any.
 */
export function passOn(
  error: unknown,
  carrier: unknown,
  began: number,
  note?: Note,
): Err<never, unknown> | undefined {
  const latest = markOf(error);
  const exact = markOf(carrier);
  if (!isObject(error) || !(note ?? latest ?? exact)) return undefined;
  const made = tick();
  let below = exact ?? (latest && mayFollow(latest, began) ? latest : undefined);
  if (below?.depth === MAX_DEPTH) below = below.below;
  const depth = (below?.depth ?? 0) + 1;
  const mark = { note, below, isGuess: !exact, began, made, born: latest?.born ?? made, depth };
  const result = err(error);
  shared().marks.set(error, mark).set(result, mark);
  return (note ?? below) && result;
}

function mayFollow(latest: Mark, began: number): boolean {
  // A `check` has thrown it, so only what catches that follows. Another `check` is another call.
  if (!latest.began) return !!began && latest.made > began;
  return latest.began > began && latest.born > began;
}

/** Puts the line that called `callee` into `note`, unless `error` was declared with `stack: false`. */
export function captureLine(note: Note, error: unknown, callee: (...args: never) => unknown): void {
  const limit = Error.stackTraceLimit;
  // Reflect.set does not throw where the built-ins are frozen.
  if (!limit || declarationOf(error)?.stack === false) return;
  Reflect.set(Error, "stackTraceLimit", 1);
  try {
    Error.captureStackTrace?.(note, callee);
  } finally {
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}

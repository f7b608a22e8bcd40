import { type Err, err } from "../neverthrow.js";
import { sharedBy } from "../platform/shared.js";
import { type Sidecar, sidecar } from "../platform/sidecar.js";
import { isObject, read } from "../platform/values.js";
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
  /** The error that they lost to. Its trail may be handed on to another, as an abort's is. */
  winner?: unknown;
  /** Whether the scope that they lost in was closed with that error, and did not fail by itself. */
  isGiven?: boolean;
}

export interface Mark {
  readonly note: Note | undefined;
  readonly below: Mark | undefined;
  readonly isGuess: boolean;
  /** When the run that left it began. A `check` does not know its run, and has `UNKNOWN`. */
  readonly began: number;
  readonly made: number;
  /** When its error was made or first seen. */
  readonly born: number;
  readonly depth: number;
}

interface Cell {
  /** When an error was made or, if it is not a declared one, first seen. */
  readonly born: number;
  /** For an error, its latest Mark. For an Err, its own. */
  mark: Mark | undefined;
}

interface Trails {
  clock: number;
  readonly cells: Sidecar<Cell>;
}

/** Beyond this each Mark takes the place of the last, so that both ends of the trail are kept. */
export const MAX_MARKS = 100;

/** In place of the time that a run began. */
export const UNKNOWN = 0;

let trails: Trails | undefined;

function shared(): Trails {
  return (trails ??= sharedBy("errdefer.trails", { clock: 0, cells: sidecar<Cell>() }));
}

/** The next time on the logical clock. */
export function tick(): number {
  return ++shared().clock;
}

/** What is kept beside `holder`, which counts as born now if it has not been seen before. */
export function cellOf(holder: object): Cell {
  const { cells } = shared();
  let cell = cells.get(holder);
  if (!cell) cells.add(holder, (cell = { born: tick(), mark: undefined }));
  return cell;
}

export function markOf(holder: unknown): Mark | undefined {
  return isObject(holder) ? shared().cells.get(holder)?.mark : undefined;
}

/** Ties `holder`, which has taken the error out of `carrier`, to the same trail. */
export function tie<T extends object>(holder: T, carrier: unknown): T {
  const mark = markOf(carrier);
  if (mark) cellOf(holder).mark = mark;
  return holder;
}

/**
 * Notes that `error` is leaving a run which `began` at that time, and gives an Err that is tied to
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
  const cell = cellOf(error);
  // With nothing to add, the Err that it came in can go on.
  if (exact && !note && read(carrier, "error") === error) {
    cell.mark = exact;
    // Only an Err is tied to a Mark.
    return carrier as Err<never, unknown>;
  }
  // One that is older than this run is shared with others. So, surely, is a frozen one.
  const { born } = cell;
  const isOwn = born > began && !isFrozen(error);
  let below = exact ?? (latest && mayFollow(latest, began, isOwn) ? latest : undefined);
  const depth = Math.min((below?.depth ?? 0) + 1, MAX_MARKS);
  if (below?.depth === MAX_MARKS) {
    note ??= below.note;
    below = below.below;
  }
  const mark = { note, below, isGuess: !exact, began, made: tick(), born, depth };
  const result = err(error);
  cell.mark = cellOf(result).mark = mark;
  return (note ?? below) && result;
}

function mayFollow(latest: Mark, began: number, isOwn: boolean): boolean {
  // A `check` has thrown it, so only what catches that follows. Another `check` is another call.
  if (latest.began === UNKNOWN) return began !== UNKNOWN && latest.made > began;
  return isOwn && latest.began > began;
}

function isFrozen(error: object): boolean {
  try {
    return Object.isFrozen(error);
  } catch {
    return true;
  }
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

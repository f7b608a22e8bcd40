import { type Err, err } from "../neverthrow.js";
import { isObject, read } from "../platform/values.js";
import { printIfUnheard, isFault } from "./fault.js";
import { setTrail, tick, trailOf } from "./trail.js";

/** How many suppressed failures an error keeps. `onFault` hears them all. */
export const MAX_SUPPRESSED = 100;

// Far more than any wrapping in practice. It ends the walk along a cycle of causes.
const MAX_CAUSES = 100;

/** `error`, its cause, that one's cause, and so on. */
export function causesOf(error: unknown): unknown[] {
  const chain = [];
  for (let link = error; link !== undefined && chain.length < MAX_CAUSES;) {
    chain.push(link);
    link = read(link, "cause");
  }
  return chain;
}

/** The failures that lost to this very error, or to the error in this Err. */
export function suppressedBy(holder: unknown): unknown[] {
  return trailOf(holder)?.flatMap((mark) => mark.suppressed ?? []) ?? [];
}

/**
 * Notes that a run which `began` at that time has failed with `failure`, and that `losers` lost to
 * it. Gives the Err to pass on, which is a new one if it has anything to carry.
 */
export function withSuppressed(
  failure: Err<unknown, unknown>,
  began: number,
  losers: readonly unknown[] | undefined,
): Err<unknown, unknown> {
  const { error } = failure;
  const carried = trailOf(failure);
  const latest = trailOf(error);
  const suppressed = losers?.filter((loser) => loser !== error) ?? [];
  if (!latest && !suppressed.length) return failure;
  // A Fault has been printed already.
  if (!isObject(error)) for (const loser of suppressed) if (!isFault(loser)) printIfUnheard(loser);

  const inner = carried ?? latest?.filter((mark) => mark.began > began) ?? [];
  const trail = suppressed.length ? [...inner, { began, made: tick(), suppressed }] : inner;
  const result = trail.length ? err(error) : failure;
  if (trail.length) setTrail(result, trail);
  setTrail(error, trail);
  return result;
}

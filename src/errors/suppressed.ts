import { read } from "../platform/values.js";
import { declarationOf } from "./declare.js";
import { type Mark, markOf, UNKNOWN } from "./trail.js";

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

/** The trail of an error or an Err, latest first. */
export function marksOf(holder: unknown): Mark[] {
  const marks = [];
  let began = UNKNOWN;
  for (let mark = markOf(holder); mark; mark = mark.below) {
    marks.push(mark);
    if (mark.began !== UNKNOWN) began = mark.began;
    // A `check` guessed blindly. The run that caught its throw shows whether it could be right.
    else if (mark.isGuess && mark.born <= began) break;
  }
  return marks;
}

/** The failures that lost to this very error, or to the error in this Err. */
export function suppressedBy(holder: unknown): unknown[] {
  const isDeclared = declarationOf(holder) ?? declarationOf(read(holder, "error"));
  let found: unknown[] = [];
  for (const { note, isGuess, below } of marksOf(holder)) {
    found = [...(note?.suppressed ?? []), ...found];
    // Only a declared error's birth is known. Any other may be shared, and it is better to leave out
    // an inner scope's failures than to mix in those of another run.
    if (found.length && isGuess && below?.began && !isDeclared) break;
  }
  return found;
}

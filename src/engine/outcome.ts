import type { Err } from "neverthrow";
import type { Exit } from "../errors/cleanup-error.js";

/** The phases of a scope, in order. docs/architecture.md has them as a diagram. */
export const Phase = {
  body: 0,
  /** The body has settled, and its tasks and nested scopes may be running still. */
  children: 1,
  /** `compose` has given its tuple. Its tasks may be running, but are too late to fail the work. */
  held: 2,
  cleanups: 3,
  /** The cleanups have run. What comes now is released as it arrives. */
  arrivals: 4,
} as const;

export type Phase = (typeof Phase)[keyof typeof Phase];

/** How a scope's work ended. `exit` is what the cleanups see. */
export type Outcome =
  | { readonly kind: "succeeded"; readonly exit: Exit }
  | { readonly kind: "failed"; readonly exit: Err<unknown, unknown> }
  /** It was closed with someone else's failure. */
  | { readonly kind: "closed"; readonly exit: Err<unknown, unknown> }
  /** It failed only because its signal aborted. */
  | { readonly kind: "cancelled"; readonly exit: Err<unknown, unknown> }
  /** `rethrow` claimed a throw. The exit is an Ok or an Err, as that option said. */
  | { readonly kind: "rethrown"; readonly exit: Exit; readonly thrown: unknown };

/** Whether `next` takes the place of `current`: the first failure wins, and a rethrow beats a value. */
export function prevails(next: Outcome, current: Outcome | undefined): boolean {
  if (!current) return true;
  if (current.exit.isErr()) return false;
  return next.exit.isErr() || (next.kind === "rethrown" && current.kind === "succeeded");
}

/** Whether `loser` has anything to say that `winner` does not. */
export function isNews(loser: Outcome, winner: Outcome | undefined): boolean {
  if (loser.kind !== "rethrown") return loser.kind === "failed";
  return winner?.kind !== "rethrown" || winner.thrown !== loser.thrown;
}

import type { Err } from "neverthrow";
import type { Exit } from "../errors/cleanup-error.js";

/** The phases of a scope, in order. `runScope` takes a scope through them. */
export const enum Phase {
  Body,
  /** The body has settled. Its tasks and nested scopes may still be running. */
  Children,
  /** Only for `compose`: the caller has its tuple, and the scope is held open until the cleanup. */
  Held,
  /** The cleanups are running. The outcome is final, and the scope takes no new work. */
  Cleanups,
  /** The cleanups have run. A resource that arrives now is released at once. */
  LateArrivals,
}

/** How a scope's work ended. `exit` is what the cleanups see. */
export type Outcome =
  | { readonly kind: "succeeded"; readonly exit: Exit }
  | { readonly kind: "failed"; readonly exit: Err<unknown, unknown> }
  /** The scope's holder closed it with the holder's own failure. */
  | { readonly kind: "closed"; readonly exit: Err<unknown, unknown> }
  /** The work failed only because the scope's signal aborted. */
  | { readonly kind: "cancelled"; readonly exit: Err<unknown, unknown> }
  /** `rethrow` claimed a throw. The exit is an Ok or an Err, as that option said. */
  | { readonly kind: "rethrown"; readonly exit: Exit; readonly thrown: unknown };

/** Whether `next` replaces `current`. The first failure wins, and a rethrow replaces a value. */
export function replaces(next: Outcome, current: Outcome | undefined): boolean {
  if (!current) return true;
  if (current.exit.isErr()) return false;
  return next.exit.isErr() || (next.kind === "rethrown" && current.kind === "succeeded");
}

/**
 * Whether `late`, which did not replace `current`, is a failure of its own. A cancellation is only an
 * effect of the first failure, and the same throw arriving twice is one failure.
 */
export function isSeparateFailure(late: Outcome, current: Outcome | undefined): boolean {
  if (late.kind !== "rethrown") return late.kind === "failed";
  return current?.kind !== "rethrown" || current.thrown !== late.thrown;
}

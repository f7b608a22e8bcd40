import { CancellationScope } from "@temporalio/workflow";

// Temporal calls a CancellationScope's function at once, so `work` has run when these return.

/** Calls `work` where no cancellation reaches it. */
export function shield(work: () => void): void {
  void CancellationScope.nonCancellable(async () => work());
}

/** Calls `work` in a new CancellationScope. Returns the function that cancels it, for a reason. */
export function enterCancellable(
  parent: CancellationScope,
  work: () => void,
): (reason: unknown) => void {
  const body = new CancellationScope({ cancellable: true, parent });
  let cause: unknown;
  // This runs before Temporal's `sleep` or `condition` throws the same failure. With the signal's reason
  // as its cause, errdefer takes that throw for the abort and not for a new error.
  body.cancelRequested.catch((failure: Error) => {
    if (cause !== undefined) failure.cause = cause;
  });
  void body.run(async () => work());
  return (reason) => {
    if (body.consideredCancelled) return;
    cause = reason;
    body.cancel();
  };
}

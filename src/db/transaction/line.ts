import { abortable, Aborted, err, ok, type Result } from "../../index.js";

/**
 * Callers who take turns, first come, first served. It is not a Mutex, because a lock would show in
 * leak reports and fault sweeps as a resource that the user never acquired. It is plain data, so that
 * two copies of the package can share one.
 */
export interface Line {
  last?: Promise<unknown>;
}

/** Waits for everyone ahead in `line`, and gives the function that lets the next one in. */
export async function takeTurn(
  line: Line,
  signal: AbortSignal | undefined,
): Promise<Result<() => void, Aborted>> {
  const ahead = line.last ?? Promise.resolve();
  let leave = (): void => {};
  const left = new Promise<void>((resolve) => (leave = resolve));
  line.last = ahead.then(() => left);
  if (!signal) return ahead.then(() => ok(leave));
  if ((await abortable(ahead, signal)).isOk()) return ok(leave);
  leave();
  return err(new Aborted({ cause: signal.reason }));
}

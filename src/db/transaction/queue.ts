import { abortable, Aborted, err, ok, type Result } from "../../index.js";

/**
 * Callers who take turns, first come, first served. It is not a Mutex, because a lock would show in
 * leak reports and fault sweeps as a resource that the user never acquired. It is plain data, so that
 * two copies of the package can share one.
 */
export interface Queue {
  last?: Promise<unknown>;
}

/** Waits for everyone ahead in `queue`, and gives the function that lets the next one in. */
export async function waitInQueue(
  queue: Queue,
  signal: AbortSignal | undefined,
): Promise<Result<() => void, Aborted>> {
  const ahead = queue.last ?? Promise.resolve();
  let dequeue = (): void => {};
  const dequeued = new Promise<void>((resolve) => (dequeue = resolve));
  queue.last = ahead.then(() => dequeued);
  if (!signal) return ahead.then(() => ok(dequeue));
  if ((await abortable(ahead, signal)).isOk()) return ok(dequeue);
  dequeue();
  return err(new Aborted({ cause: signal.reason }));
}

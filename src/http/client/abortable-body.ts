import { watchSignal } from "../../platform/signal.js";

/**
 * `response` for a caller to read, with a body that fails, and is released, once `signal` aborts.
 * @param onEnd Is called when the body has ended, however it did.
 */
export function withAbortableBody(
  response: Response,
  signal: AbortSignal | undefined,
  onEnd?: () => void,
): Response {
  if (!(signal ?? onEnd) || !response.body) return response;
  const reader = response.body.getReader();
  let unwatch = (): void => {};
  const release = (reason: unknown): Promise<void> => {
    unwatch();
    return reader.cancel(reason);
  };
  // Not `pipeThrough`, which puts off an abort until the chunk that it holds has been read.
  const body = new ReadableStream(
    {
      start(controller) {
        const stop = (): void => {
          controller.error(signal?.reason);
          // It rejects only for a body that has failed, and so is released already.
          release(signal?.reason).catch(() => {});
        };
        if (signal) unwatch = watchSignal(signal, stop);
        void reader.closed.then(unwatch, unwatch).then(onEnd);
      },
      async pull(controller) {
        const { done, value } = await reader.read();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: release,
    },
    { highWaterMark: 0 },
  );
  const { url, redirected } = response;
  const origin = { url: { value: url }, redirected: { value: redirected } };
  return Object.defineProperties(new Response(body, response), origin);
}

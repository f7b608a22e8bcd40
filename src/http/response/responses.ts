import { Panic, reportFault } from "../../index.js";

/** Whether `value` is a Response, whichever class the global name stands for at the moment. */
export function isResponse(value: unknown): value is Response {
  return (
    typeof value === "object" &&
    value !== null &&
    Object.getPrototypeOf(value) !== Object.prototype &&
    (Reflect.get(value, Symbol.toStringTag) === "Response" || value instanceof Response)
  );
}

/** Why no server could send `response`, if none could. */
export function whyUnsendable(response: Response, streamed: boolean): string | undefined {
  if (response.status === 0) return "it is a Response.error(): return an error";
  // A runtime may make a stream of a string or a file when `body` is first read.
  if (response.bodyUsed || (streamed && response.body?.locked))
    return "its body has been read already";
  for (const [name, value] of response.headers) {
    // Fetch allows these, but HTTP does not.
    if (/[^\t -~\x80-\xff]/.test(value)) return `its ${name} header holds a control character`;
  }
  return undefined;
}

/** Cancels the body of a response that will not be sent. See {@link cancel}. */
export function discard(response: Response, reason?: unknown): Promise<void> | undefined {
  const { body } = response;
  return body && !body.locked ? cancel(body, reason) : undefined;
}

/**
 * Cancels a stream or its reader, and resolves once its source has closed. It never rejects: a
 * failure other than `reason` itself goes to `onFault`.
 */
export function cancel(
  source: { cancel(reason: unknown): Promise<void> },
  reason: unknown,
): Promise<void> {
  return source.cancel(reason).catch((failure: unknown) => {
    if (failure !== reason && Object(failure).name !== "AbortError") reportFault(failure);
  });
}

/** The Panic for a Route that is called with something other than a Request. */
export function notARequest(): Panic {
  return new Panic(
    "a route takes a Fetch Request: use toNode for node:http and Express, toFastify for Fastify, and c.req.raw in Hono",
  );
}

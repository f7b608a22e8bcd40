import { reportFault } from "../index.js";

/** Whether `value` is a Response, whichever class the global name stands for at the moment. */
export function isResponse(value: unknown): value is Response {
  return (
    typeof value === "object" &&
    value !== null &&
    (Reflect.get(value, Symbol.toStringTag) === "Response" || value instanceof Response)
  );
}

/** Cancels the body of a response that will not be sent. */
export function discard(response: Response, reason?: unknown): void {
  const { body } = response;
  if (body && !body.locked) cancel(body, reason);
}

/** Cancels a stream or its reader. A failure other than `reason` itself goes to `onFault`. */
export function cancel(source: { cancel(reason: unknown): Promise<void> }, reason: unknown): void {
  source.cancel(reason).catch((failure: unknown) => {
    if (failure !== reason && Object(failure).name !== "AbortError") reportFault(failure);
  });
}

/** A copy of `response`'s headers, without those that describe the connection that it came by. */
export function headersToSend(response: Response): Headers {
  const headers = new Headers(response.headers);
  headers.delete("transfer-encoding");
  // Only `fetch` gives a response a URL. It decodes the body, but leaves the headers as they came.
  if (response.url) {
    headers.delete("connection");
    headers.delete("keep-alive");
    if (/^((x-)?gzip|deflate|br)$/i.test(headers.get("content-encoding") ?? "")) {
      headers.delete("content-encoding");
      headers.delete("content-length");
    }
  }
  return headers;
}

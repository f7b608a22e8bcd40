import { reportFault } from "../index.js";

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
    if (headers.get("content-encoding")?.split(",").every(isDecodedByFetch)) {
      headers.delete("content-encoding");
      headers.delete("content-length");
    }
  }
  return headers;
}

function isDecodedByFetch(coding: string): boolean {
  if (!/^\s*zstd\s*$/i.test(coding)) return /^\s*((x-)?gzip|deflate|br)\s*$/i.test(coding);
  // Nothing on a response tells. Node's fetch decodes zstd from undici 7.11 on.
  const { undici = "", bun }: NodeJS.Dict<string> = globalThis.process?.versions ?? {};
  return !!bun || undici.localeCompare("7.11", "en", { numeric: true }) > 0;
}

import { err, ok, Panic, type Result, scope, TimedOut } from "../../index.js";
import { refuse } from "../response/problem.js";
import { CUT_SHORT } from "./bad-body.js";
import { readChunks } from "./chunks.js";
import { isLazyRequest } from "./lazy-request.js";

/**
 * Reads a request's body, and stops as soon as it passes `maxBytes`.
 * @returns The bytes; `undefined` if there are too many; or the response to a body that never arrived.
 */
export async function readBytes(
  request: Request,
  maxBytes: number,
  timeout: number | undefined,
): Promise<Result<Uint8Array | undefined, Response>> {
  const declared = request.headers.get("content-length");
  if (Number(declared) > maxBytes) return ok(undefined);
  if (request.bodyUsed) throw alreadyRead();
  // A lazy request comes from an HTTP parser, which holds the body to its Content-Length. Any other
  // request may have been built with a false length.
  const isBounded = declared && isLazyRequest(request) && !request.headers.has("transfer-encoding");
  if (isBounded && timeout === undefined) {
    try {
      const buffer = await request.arrayBuffer();
      return ok(buffer.byteLength > maxBytes ? undefined : new Uint8Array(buffer));
    } catch (thrown) {
      if (thrown instanceof TypeError) throw alreadyRead();
      return refuse(400, CUT_SHORT);
    }
  }

  const { body, signal } = request;
  if (!body) return ok(new Uint8Array());
  if (body.locked) throw alreadyRead();
  return scope(
    async (s) => {
      // The rest is not cancelled: on some servers that closes the connection before the answer.
      const { bytes, end, error } = await readChunks(body, maxBytes, s.signal);
      if (end === "failed") return err<never, unknown>(error);
      return end === "done" ? bytes : undefined;
    },
    { signal, timeout, report: false },
  ).orElse((error) => (error instanceof TimedOut ? tooSlow(timeout) : refuse(400, CUT_SHORT)));
}

/** The 408 for a body that did not arrive. */
export function tooSlow(timeout: number | undefined): Result<never, Response> {
  const when = timeout === undefined ? "in time" : `within ${timeout} ms`;
  return refuse(408, `the body did not arrive ${when}`);
}

export function alreadyRead(): Panic {
  return new Panic(
    "the request's body was read before the route could validate it: remove the middleware that reads it, or have that read a clone",
  );
}

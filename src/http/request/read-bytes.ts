import { err, ok, Panic, type Result, scope, TimedOut } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { readChunks } from "./chunks.js";
import { isStandIn } from "./lazy-request.js";
import { bareProblem, problem } from "../response/problem.js";

/** What limits the reading of a body. */
export interface ReadLimits {
  readonly maxBytes: number;
  readonly timeout: number | undefined;
  /** The route's own signal. The request's is always followed. */
  readonly signal?: AbortSignal | null | undefined;
}

/** The bytes; `undefined` if there are too many; or the response to a body that never arrived. */
type Read = Result<Uint8Array | undefined, Response>;

/** Reads a request's body, and stops as soon as it passes `maxBytes`. */
export function readBytes(request: Request, limits: ReadLimits): Read | Promise<Read> {
  const { signal } = limits;
  const declared = request.headers.get("content-length");
  if (Number(declared) > limits.maxBytes) return ok(undefined);
  if (request.bodyUsed) throw alreadyRead();
  // Behind a stand-in is an HTTP parser, which holds the body to its Content-Length. Any other
  // request may have been built with a length that is a lie.
  const bounded = declared && isStandIn(request) && !request.headers.has("transfer-encoding");
  if (!bounded || signal || limits.timeout !== undefined) return readCounting(request, limits);
  return request.arrayBuffer().then(
    (buffer) => ok(buffer.byteLength > limits.maxBytes ? undefined : new Uint8Array(buffer)),
    (thrown) => {
      if (thrown instanceof TypeError) throw alreadyRead();
      return err(cutShort());
    },
  );
}

async function readCounting(request: Request, limits: ReadLimits): Promise<Read> {
  const { maxBytes, timeout, signal: outer } = limits;
  const { body } = request;
  if (!body) return ok(new Uint8Array());
  if (body.locked) throw alreadyRead();
  // Not AbortSignal.any, which leaves a trace of each request on a signal that outlives them.
  const either = outer && new AbortController();
  const followed = either ? [outer, request.signal] : [];
  const stops = followed.map((signal) => watchSignal(signal, () => either?.abort(signal.reason)));
  const result = await scope(
    async (s) => {
      // The rest is not cancelled: on some servers that closes the connection before the answer.
      const { bytes, end, error } = await readChunks(body, maxBytes, s.signal);
      if (end === "failed") return err<never, unknown>(error);
      return end === "done" ? bytes : undefined;
    },
    { signal: either?.signal ?? request.signal, timeout, report: false },
  );
  for (const stop of stops) stop();
  return result.mapErr((error) => {
    // As for a handler that the route's signal stops.
    if (outer?.aborted && !request.signal.aborted) {
      return bareProblem(request, error instanceof TimedOut ? 504 : 503, error);
    }
    if (!(error instanceof TimedOut)) return cutShort();
    const when = timeout === undefined ? "in time" : `within ${timeout} ms`;
    return problem(408, { detail: `the body did not arrive ${when}` });
  });
}

function cutShort(): Response {
  return problem(400, { detail: "the body could not be read to its end" });
}

function alreadyRead(): Panic {
  return new Panic(
    "the request's body was read before the route could validate it: remove the middleware that reads it, or have that read a clone",
  );
}

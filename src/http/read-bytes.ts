import { err, ok, Panic, type Result, scope, TimedOut } from "../index.js";
import { joinChunks } from "./chunks.js";
import { isStandIn } from "./client-signal.js";
import { problem } from "./problem.js";

/** What limits the reading of a body. */
export interface ReadLimits {
  readonly maxBytes: number;
  readonly timeout: number | undefined;
}

/** The bytes; `undefined` if there are too many; or the response to a body that never arrived. */
type Read = Result<Uint8Array | undefined, Response>;

/** Reads a request's body, and stops as soon as it passes `maxBytes`. */
export function readBytes(request: Request, limits: ReadLimits): Read | Promise<Read> {
  const declared = request.headers.get("content-length");
  if (Number(declared) > limits.maxBytes) return ok(undefined);
  if (request.bodyUsed) throw alreadyRead();
  // Behind a stand-in is an HTTP parser, which holds the body to its Content-Length. Any other
  // request may have been built with a length that is a lie.
  const bounded = declared && isStandIn(request) && !request.headers.has("transfer-encoding");
  if (!bounded || limits.timeout !== undefined) return readCounting(request, limits);
  return request.arrayBuffer().then(
    (buffer) => ok(buffer.byteLength > limits.maxBytes ? undefined : new Uint8Array(buffer)),
    (thrown) => {
      if (thrown instanceof TypeError) throw alreadyRead();
      return err(cutShort());
    },
  );
}

async function readCounting(request: Request, { maxBytes, timeout }: ReadLimits): Promise<Read> {
  const { body, signal } = request;
  if (!body) return ok(new Uint8Array());
  if (body.locked) throw alreadyRead();
  const result = await scope(
    async (s) => {
      const reader: ReadableStreamDefaultReader<Uint8Array> = body.getReader();
      // Not `cancel`, which on some servers closes the connection before the answer is written.
      // Releasing also fails a read that is still waiting.
      s.signal.addEventListener("abort", () => reader.releaseLock());
      const chunks: Uint8Array[] = [];
      let size = 0;
      try {
        for (let step = await reader.read(); !step.done; step = await reader.read()) {
          size += step.value.byteLength;
          if (size > maxBytes) return undefined;
          chunks.push(step.value);
        }
      } catch (thrown) {
        return err<never, unknown>(s.signal.aborted ? s.signal.reason : thrown);
      }
      return joinChunks(chunks, size);
    },
    { signal, timeout, report: false },
  );
  return result.mapErr((error) =>
    error instanceof TimedOut
      ? problem(408, { detail: `the body did not arrive within ${timeout} ms` })
      : cutShort(),
  );
}

function cutShort(): Response {
  return problem(400, { detail: "the body could not be read to its end" });
}

function alreadyRead(): Panic {
  return new Panic(
    "the request's body was read before the route could validate it: remove the middleware that reads it, or have that read a clone",
  );
}

import { type Exit, Panic, type Scope } from "../../index.js";
import { assertOption } from "../../options.js";
import { START, STREAM } from "../../platform/symbols.js";
import { isResponse } from "../response/responses.js";

/** Opens a streamed body in the route's scope. The headers wait for it, and an Err replaces them. */
export type Start = (s: Scope) => Promise<Exit>;

/** Options of {@link stream}. */
export interface StreamOptions {
  /**
   * Milliseconds to wait for the reader to ask for more. After that the client counts as gone, so a
   * body that nobody reads cannot hold its resources for ever. Time spent waiting for the body's own
   * source does not count. Default 60,000; `Infinity` waits without end.
   */
  readonly idleTimeout?: number | undefined;
}

/**
 * Marks a handler's Response, so that the request's scope stays open while its body is read.
 *
 * The exit is an Ok only if the body was read to its end. It is an Err if the body fails or is
 * cancelled, if the client leaves, and for a HEAD request. The cleanups run before the client sees
 * the end, and if one of them fails the body is cut short. A body that
 * stops early is cancelled, and that is awaited, before the cleanups. Returns `response` itself; throws a Panic
 * if it is given anything else.
 *
 * @example
 * const file = yield* s.use(openFile(path));
 * return stream(new Response(Readable.toWeb(file.createReadStream({ autoClose: false }))));
 */
export function stream(response: Response, options?: StreamOptions): Response {
  if (!isResponse(response)) {
    throw new Panic("stream needs a Response: write stream(new Response(body))");
  }
  const idleTimeout = options?.idleTimeout ?? 60_000;
  const isPositive = typeof idleTimeout === "number" && idleTimeout > 0;
  assertOption("idleTimeout", idleTimeout, isPositive, "more than 0 milliseconds");
  return Object.defineProperty(response, STREAM, { value: idleTimeout, configurable: true });
}

/** The `idleTimeout` of a response that {@link stream} marked, else `undefined`. */
export function idleTimeoutOf(response: Response): number | undefined {
  return Reflect.get(response, STREAM);
}

/** Has the route run `start` before it sends `response`, which {@link stream} has marked. */
export function startWith(response: Response, start: Start): Response {
  return Object.defineProperty(response, START, { value: start });
}

/** What {@link startWith} gave `response`, if anything. */
export function startOf(response: Response): Start | undefined {
  return Reflect.get(response, START);
}

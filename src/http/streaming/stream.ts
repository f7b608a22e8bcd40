import { Panic, type Result, type Scope } from "../../index.js";
import { assertOption } from "../../options.js";
import { START, STREAM } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import type { StandardSchema } from "../../validate/index.js";
import type { uploadOf } from "../request/upload.js";
import type { Check } from "../response/check.js";
import type { Problem } from "../response/problem.js";
import { isResponse } from "../response/responses.js";

/** What `rows` or `events` has declared. */
export interface Declared {
  readonly item: StandardSchema;
  /** The Content-Type. */
  readonly type: string;
  readonly until: AbortSignal | undefined;
  // These are functions so that a program with no stream bundles none of their code.
  readonly wrapHandler: (handler: CallableFunction) => unknown;
  readonly respond: (value: unknown, status: number | undefined) => Response;
  /** Only `rows` can be a request's body. */
  readonly upload: typeof uploadOf | undefined;
}

/** What `schema` declares, if `rows` or `events` made it. */
export function declaredOf(schema: unknown): Declared | undefined {
  // Only those two set this key.
  return read(schema, "~stream") as Declared | undefined;
}

/** What a route's `response` asks of the items that it sends. */
export interface ItemRules {
  readonly check: Check;
  readonly declared: Declared | undefined;
}

/** The last text of a body, which is sent once the scope has ended. */
export interface Ending {
  readonly done?: (() => string) | undefined;
  /** Without it, a failure only cuts the connection. */
  readonly failed?: ((problem: Problem, error: unknown) => string) | undefined;
  /** Whether to cut the connection after `failed`, for a reader that may not know that text. */
  readonly isCutAfter?: boolean;
  /** Once it has aborted, the body ends by itself, so it waits for no reader and ignores `s.signal`. */
  readonly until?: AbortSignal | undefined;
}

/** Opens a streamed body in the route's scope. The headers wait for it, and an Err replaces them. */
export type Start = (
  s: Scope,
  rules: ItemRules,
  request: Request,
  headers: Headers,
) => Promise<Result<Ending, unknown>>;

/** Options of {@link stream}. */
export interface StreamOptions {
  /**
   * Milliseconds to wait for the reader to ask for more. After that the client counts as gone, so a
   * body that nobody reads cannot hold its resources for ever. Time spent waiting for the body's own
   * source does not count. Default 60,000; `Infinity` waits without end. After `until`, or the route's
   * `signal`, `parent` or `timeout`, the reader has one second for what is left.
   */
  readonly idleTimeout?: number | undefined;
}

/**
 * Marks a handler's Response, so that the request's scope stays open while its body is read. A body needs
 * this if it uses the scope's resources or signal, or if a task writes it. Returns `response` itself, and
 * throws a Panic if it is given anything else.
 *
 * The scope commits when the body ends, and before the client sees that end, or the last chunk of a
 * Content-Length. So a whole body means a commit, although a connection can break after a commit.
 *
 * A failed body, task or cleanup, a wrong Content-Length or the route's `timeout` breaks the connection
 * and goes to `onFault`. The scope rolls back quietly for a HEAD request, a cancelled body, and a client
 * that leaves or passes `idleTimeout`.
 *
 * A body that stops early is cancelled before the cleanups. They wait for its source's `cancel` or its
 * generator's `finally`, but not for a pending `pull`, so finish with a connection in one of the first two.
 * After 5 seconds the cleanups go ahead and tell `onFault`, so give a slower source `s.signal`.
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

/** A copy of a response of `ndjson` or `sse`, with another status. */
export function withStatus(own: Response, status: number): Response {
  const copy = new Response(own.body, { status, headers: own.headers });
  stream(copy, { idleTimeout: idleTimeoutOf(own) });
  return Object.defineProperty(copy, START, { value: startOf(own) });
}

/** What the route must run before it sends a response of `ndjson`, `sse`, `rows` or `events`. */
export function startOf(response: Response): Start | undefined {
  return Reflect.get(response, START);
}

import { once } from "node:events";
import { type AddressInfo, Server } from "node:net";
import { Aborted, acquire, type Acquired, defineError, Panic, toError } from "../../index.js";
import { assertInteger, assertOption, assertSignal, assertTime } from "../../options.js";
import { codeOf } from "../../platform/values.js";
import { Connections } from "./connections.js";
import { drain } from "./drain.js";
import { reportUnhandledErrors } from "../error-events.js";
import { Routes } from "./routes.js";

const REASONS: Partial<Record<string, string>> = {
  EACCES: "it is not permitted, or the path's directory is missing",
  EADDRINUSE: "the address is in use",
  EADDRNOTAVAIL: "this machine has no such address",
  ENOTFOUND: "the host name is unknown",
  ERR_SERVER_ALREADY_LISTEN: "the server is listening already",
};

interface Fields {
  /** What was asked for: `host:port`, or the socket's path. */
  address: string;
  /** Node's code, such as `"EADDRINUSE"`. */
  code: string;
}

/**
 * A server could not start to listen. `address` is what was asked for, `code` is Node's code, such
 * as `"EADDRINUSE"`, and `cause` is Node's error.
 */
export class ListenError extends defineError(
  "ListenError",
  (f: Fields) => `cannot listen on ${f.address}: ${REASONS[f.code] ?? "it failed"} (${f.code})`,
  { brand: "errdefer/ListenError" },
) {}

/** Options of {@link listen}. */
export interface ListenOptions<Signal extends AbortSignal = AbortSignal> {
  /** Default 0, which picks a free port. */
  readonly port?: number | undefined;
  /**
   * Default `"127.0.0.1"`, which unlike Node's default accepts only this machine. In a container,
   * pass `"0.0.0.0"` or `"::"`.
   */
  readonly host?: string | undefined;
  /** A Unix socket or Windows pipe, in place of `port` and `host`. */
  readonly path?: string | undefined;
  /** Cancels the start. Once the server listens, only the cleanup stops it. */
  readonly signal?: Signal | undefined;
  /**
   * Milliseconds that the cleanup gives the requests in flight and their routes. Default 10,000,
   * and it may be `Infinity`. The routes that are then cut off abort, and get this time again to
   * roll back, but at least 1,000 and at most 5,000.
   */
  readonly drainTimeout?: number | undefined;
  /** As in `server.listen`. */
  readonly backlog?: number | undefined;
  /** As in `server.listen`. */
  readonly exclusive?: boolean | undefined;
  /** As in `server.listen`. */
  readonly ipv6Only?: boolean | undefined;
  /** As in `server.listen`. */
  readonly readableAll?: boolean | undefined;
  /** As in `server.listen`. */
  readonly writableAll?: boolean | undefined;
}

type Listening<Address, Signal> = Promise<
  Acquired<Address, ListenError | Panic | ([Signal] extends [never] ? never : Aborted)>
>;

/**
 * Starts a node:http, https, http2, tls or net server, and gives the address that it is bound to.
 * The default is a free port on 127.0.0.1. A nonsense option is a Panic.
 *
 * The cleanup stops accepting, closes the idle connections, and waits for the requests in flight.
 * It then waits for the scopes of the server's routes, even those whose client has left. At
 * `drainTimeout` it destroys the remaining connections, and fails with what it cut off.
 *
 * An 'error' event that nothing else listens for goes to `onFault` as a Panic.
 *
 * @remarks
 * During the cleanup:
 *
 * - HTTP/1 finishes pipelined requests too, and the last response says `Connection: close` if its
 *   headers have not been sent. A request whose headers are incomplete counts as idle.
 * - HTTP/2 gets GOAWAY.
 * - A WebSocket is flushed and closed, so defer any goodbye message after `listen`.
 * - A net or tls connection that has passed a byte stays open until one side ends it.
 * - A client that is still sending may see a reset.
 * - A handler that is not a route is awaited only until its response ends or its client leaves.
 * - Under Hono or HTTP/2, two servers that are sent the same host and port wait for each other's
 *   routes.
 *
 * @example
 * const { port } = yield* s.use(listen(createServer(handler), { port: 8080 }));
 */
export function listen<Signal extends AbortSignal = never>(
  server: Server,
  options?: ListenOptions<Signal> & { readonly path?: undefined },
): Listening<AddressInfo, Signal>;
/** Listens on a Unix socket or a Windows pipe, and gives its path. */
export function listen<Signal extends AbortSignal = never>(
  server: Server,
  options: ListenOptions<Signal> & {
    readonly path: string;
    readonly port?: undefined;
    readonly host?: undefined;
  },
): Listening<string, Signal>;
/** Listens on a port or a path, for options whose type does not say which. */
export function listen<Signal extends AbortSignal = never>(
  server: Server,
  options: ListenOptions<Signal> | undefined,
): Listening<AddressInfo | string, Signal>;
export function listen(server: Server, given?: ListenOptions): unknown {
  const options = given ?? {};
  const address = nameOf(options);
  let stop: (() => Promise<void>) | undefined;
  const open = async (): Promise<unknown> => {
    assertUsable(server, options);
    const { signal } = options;
    if (signal?.aborted) return new Aborted({ cause: signal.reason });
    stop = await start(server, options, address);
    if (!signal?.aborted) return server.address();
    await stop();
    return new Aborted({ cause: signal.reason });
  };
  return acquire(open, () => stop?.(), {
    name: `listen ${address}`,
    catch: (cause) => {
      const code = codeOf(cause);
      return code
        ? new ListenError({ address, code }, { cause })
        : new Panic(`cannot listen on ${address}: ${toError(cause).message}`, { cause });
    },
  });
}

/** Makes the server listen, and gives the function that drains it. */
async function start(
  server: Server,
  options: ListenOptions,
  address: string,
): Promise<() => Promise<void>> {
  // Node's own `signal` would close the server out of turn, and without draining it.
  const { port = 0, host = "127.0.0.1", path, signal: _, drainTimeout = 10_000, ...rest } = options;
  const connections = new Connections(server);
  try {
    // Both 'listening' and 'error' come on a later tick.
    server.listen(path === undefined ? { ...rest, port, host } : { ...rest, path });
    await once(server, "listening");
  } catch (thrown) {
    connections.stop();
    throw thrown;
  }
  const routes = new Routes((request) => connections.received(request));
  const stopReporting = reportUnhandledErrors(server, `the server at ${address}`);
  return async () => {
    try {
      await drain(server, connections, routes, drainTimeout);
    } finally {
      connections.stop();
      routes.stop();
      stopReporting();
    }
  };
}

function assertUsable(server: unknown, options: ListenOptions): void {
  if (!(server instanceof Server)) {
    throw new Panic("listen needs a Node server: for an app or a handler, pass createServer(app)");
  }
  if (typeof options !== "object") {
    throw new Panic("listen takes its options as an object: write listen(server, { port })");
  }
  const { port, host, path, signal, drainTimeout } = options;
  assertTime("drainTimeout", drainTimeout);
  assertInteger("port", port, 0, 65535);
  // To Node an empty host means every interface, which an unset variable must not bring about.
  for (const [name, value] of Object.entries({ host, path })) {
    assertOption(name, value, typeof value === "string" && !!value, "a string that is not empty");
  }
  if (path !== undefined && (port !== undefined || host !== undefined)) {
    throw new Panic("path cannot be given together with port or host");
  }
  assertSignal(signal);
}

function nameOf({ port = 0, host = "127.0.0.1", path }: ListenOptions): string {
  if (path !== undefined) return String(path);
  return `${String(host).includes(":") ? `[${host}]` : String(host)}:${String(port)}`;
}

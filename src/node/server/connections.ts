import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { Server as HttpServer, type ServerResponse } from "node:http";
import type { Http2Session, Http2Stream, IncomingHttpHeaders } from "node:http2";
import type { Server, Socket } from "node:net";
import { Server as TlsServer } from "node:tls";
import { SOCKET } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import { startDeadline } from "../deadline.js";

// Unlike the 'request' event, this covers `Expect` requests too, and a listener changes nothing.
const REQUEST_START = "http.server.request.start";

// An HTTP/2 client acknowledges what it reads. A closed socket would answer that with a reset, which
// discards the rest of the response, so the client gets this long to hang up first.
const HTTP2_LINGER = 1000;

// Clients choose the Host header, so only this many are remembered.
const MAX_HOSTS = 1000;

/**
 * One client's socket, and the requests in flight on it.
 *
 * The last response says `Connection: close` through the undocumented `shouldKeepAlive`. After a
 * `setHeader`, Node 20 would keep only one of the repeated headers that a handler gives `writeHead`.
 */
class Connection {
  readonly requests = new Set<ServerResponse | Http2Stream>();
  readonly socket: Socket;
  readonly #isHttp: boolean;
  #session: Http2Session | undefined;
  #last: ServerResponse | undefined;
  #lastKeptAlive = false;
  #served = false;
  #draining = false;

  constructor(socket: Socket, isHttp: boolean) {
    this.socket = socket;
    this.#isHttp = isHttp;
  }

  /** Whether destroying it would cut something off, other than an HTTP request. */
  get isBusy(): boolean {
    const { bytesRead, bytesWritten, writableLength } = this.socket;
    return this.#isHttp ? writableLength > 0 : bytesRead > 0 || bytesWritten > 0;
  }

  addResponse(response: ServerResponse): void {
    // Node drops the responses that are queued behind a `Connection: close`, so only the last has it.
    if (this.#last?.headersSent === false && this.#draining) {
      this.#last.shouldKeepAlive = this.#lastKeptAlive;
    }
    this.#last = response;
    this.#lastKeptAlive = response.shouldKeepAlive;
    this.#add(response);
    if (this.#draining) response.shouldKeepAlive = false;
  }

  addSession(session: Http2Session): void {
    this.#session = session;
    session.prependListener("stream", (stream: Http2Stream) => this.#add(stream));
  }

  /** Closes the socket as soon as it has no request in flight. */
  drain(): void {
    this.#draining = true;
    if (this.#last?.headersSent === false) this.#last.shouldKeepAlive = false;
    if (!this.#session) return this.#closeIfIdle();
    this.socket.once("finish", () => {
      const cancel = startDeadline(this.#served ? HTTP2_LINGER : 0, () => this.socket.destroy());
      this.socket.once("close", cancel);
    });
    this.#session.close();
  }

  #add(request: ServerResponse | Http2Stream): void {
    this.#served = true;
    this.requests.add(request);
    request.once("close", () => {
      this.requests.delete(request);
      if (request === this.#last) this.#last = undefined;
      if (this.#draining && !this.#session) this.#closeIfIdle();
    });
  }

  #closeIfIdle(): void {
    if (this.#isHttp ? !this.requests.size : !this.isBusy) this.socket.destroySoon();
  }
}

/** Follows a server's connections, from before it listens until `stop`. */
export class Connections {
  readonly #open = new Map<Socket, Connection>();
  /** The sockets beneath TLS. Those in mid-handshake have no Connection yet. */
  readonly #raw = new Set<Socket>();
  readonly #undo: (() => void)[] = [];
  readonly #sockets = new WeakSet<object>();
  readonly #hosts = new Set<string>();
  #drained: (() => void) | undefined;

  constructor(server: Server) {
    const on = <T>(event: string, listener: (value: T) => void): void => {
      server.prependListener(event, listener);
      this.#undo.push(() => server.off(event, listener));
    };
    // node:http2 does not export its server classes, and an https server is no http.Server.
    const isHttp =
      server instanceof HttpServer ||
      "closeIdleConnections" in server ||
      "updateSettings" in server;
    const isTls = server instanceof TlsServer;
    let newest: Connection | undefined;

    if (isTls) {
      on("connection", (socket: Socket) => {
        this.#raw.add(socket);
        socket.once("close", () => (this.#raw.delete(socket), this.#settle()));
      });
    }
    on(isTls ? "secureConnection" : "connection", (socket: Socket) => {
      const connection = (newest = new Connection(socket, isHttp));
      this.#open.set(socket, connection);
      this.#sockets.add(socket);
      socket.once("close", () => (this.#open.delete(socket), this.#settle()));
      // A handshake that ends during the drain. The server's own listeners have yet to see it.
      if (this.#drained) process.nextTick(() => connection.drain());
    });
    // A session hides its socket, but is announced from within that socket's own event.
    on("session", (session: Http2Session) => {
      newest?.addSession(session);
      session.prependListener("stream", (_: Http2Stream, headers: IncomingHttpHeaders) =>
        this.#recordHost(headers.host ?? headers[":authority"]),
      );
    });

    const onRequest = (message: unknown): void => {
      // The channel's messages have this documented shape, which its types leave out.
      const { socket, response } = message as { socket: Socket; response: ServerResponse };
      const connection = this.#open.get(socket);
      connection?.addResponse(response);
      if (connection) this.#recordHost(response.req.headers.host);
    };
    subscribe(REQUEST_START, onRequest);
    this.#undo.push(() => unsubscribe(REQUEST_START, onRequest));
  }

  /**
   * Whether `request` came to this server. `toNode` and `toFastify` say by which HTTP/1 socket. Any
   * other request is told by its host, which has the port in it.
   */
  received(request: Request): boolean {
    const socket = read(request, SOCKET);
    if (socket) return this.#sockets.has(socket);
    if (this.#hosts.size >= MAX_HOSTS) return true;
    const named = request.headers.get("host");
    if (!named && this.#hosts.has("")) return true;
    return this.#hosts.has((named ?? request.url.split("/")[2] ?? "").toLowerCase());
  }

  /** Closes each connection once it is idle, and resolves when none is left. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.#drained = resolve;
      for (const connection of this.#open.values()) connection.drain();
      this.#settle();
    });
  }

  /** Destroys every connection. Counts the requests, and the other busy connections, cut off. */
  destroy(): { requests: number; connections: number } {
    const cut = { requests: 0, connections: 0 };
    for (const connection of this.#open.values()) {
      if (connection.requests.size) cut.requests += connection.requests.size;
      else if (connection.isBusy) cut.connections++;
      connection.socket.destroy();
    }
    return cut;
  }

  /** Removes every listener from the server. */
  stop(): void {
    for (const undo of this.#undo.splice(0)) undo();
  }

  #recordHost(host = ""): void {
    if (this.#hosts.size < MAX_HOSTS) this.#hosts.add(host.toLowerCase());
  }

  #settle(): void {
    if (!this.#drained || this.#open.size) return;
    for (const socket of this.#raw) socket.destroy();
    if (!this.#raw.size) this.#drained();
  }
}

import { hasSubscribers } from "node:diagnostics_channel";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import tls from "node:tls";
import { Aborted, CleanupError, must, onFault, Panic, scope } from "errdefer";
import { listen, ListenError } from "errdefer/node";
import { sweep } from "errdefer/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";

const host = "127.0.0.1";
const LARGE = Buffer.alloc(24 * 1024 * 1024, "x");
const get = (path = "/", more = "") => `GET ${path} HTTP/1.1\r\nHost: test\r\n${more}\r\n`;

// A pre-shared key gives real TLS without a certificate.
const psk = Buffer.alloc(32, 1);
const cipher = { ciphers: "PSK-AES128-GCM-SHA256", maxVersion: "TLSv1.2" } as const;
const serverTls = { ...cipher, pskCallback: () => psk };
const clientTls = {
  ...cipher,
  pskCallback: () => ({ psk, identity: "test" }),
  checkServerIdentity: () => undefined,
};

// With no deadline, a connection that is wrongly left open hangs the test rather than passing late.
async function serve(server, options = {}) {
  server.keepAliveTimeout = 0;
  const [{ port }, close] = must(await listen(server, { drainTimeout: Infinity, ...options }));
  const connect = async (secure = server instanceof tls.Server) => {
    const accepted = once(server, secure ? "secureConnection" : "connection");
    // Half-open, so that it never hangs up just because the server did.
    const to = { host, port, allowHalfOpen: true };
    const socket = secure ? tls.connect({ ...to, ...clientTls }) : net.connect(to);
    onTestFinished(() => void socket.destroy());
    await accepted;
    return socket.on("error", () => {});
  };
  return { port, close, connect };
}

function collect(server, event = "request") {
  const responses: http.ServerResponse[] = [];
  server.on(event, (_, response) => responses.push(response));
  return async (count) => {
    while (responses.length < count) await once(server, event);
    return responses;
  };
}

const listenersOf = (server) =>
  Object.fromEntries(server.eventNames().map((name) => [name, server.listenerCount(name)]));

describe("starting", () => {
  test("the default is a free port on this machine only", async () => {
    const [address, close] = must(await listen(http.createServer((_, res) => res.end("hello"))));
    expect(address).toEqual({ address: host, family: "IPv4", port: expect.any(Number) });
    expect(await (await fetch(`http://${host}:${address.port}`)).text()).toBe("hello");
    must(await close());
  });

  test("a port in use is a ListenError, and the server can be tried again", async () => {
    const { port, close } = await serve(net.createServer());
    const server = http.createServer();
    const before = listenersOf(server);
    const [, , error] = await listen(server, { port });
    expect(error).toBeInstanceOf(ListenError);
    expect(error).toMatchObject({
      code: "EADDRINUSE",
      address: `${host}:${port}`,
      message: `cannot listen on ${host}:${port}: the address is in use (EADDRINUSE)`,
      cause: { syscall: "listen" },
    });
    expect(listenersOf(server)).toEqual(before);
    const [, closeSecond] = must(await listen(server));
    must(await closeSecond());
    must(await close());
  });

  test("a server that is listening already is refused, and goes on listening", async () => {
    const server = net.createServer();
    const { close } = await serve(server);
    const [, , error] = await listen(server);
    expect(error).toMatchObject({ _tag: "ListenError", code: "ERR_SERVER_ALREADY_LISTEN" });
    expect(server.listening).toBe(true);
    must(await close());
  });

  test("a fault sweep's failure is a ListenError, and nothing leaks", async () => {
    const errors: unknown[] = [];
    const job = () =>
      scope((s) => s.use(listen(net.createServer()))).orTee((error) => errors.push(error));
    must(await sweep(job));
    expect(errors).toMatchObject([{ _tag: "ListenError", code: "EIO" }, { _tag: "CleanupError" }]);
  });

  test.skipIf(process.platform === "win32")("a path is the value, and is removed", async () => {
    const dir = mkdtempSync(join(tmpdir(), "listen-"));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const path = join(dir, "s");
    const [address, close] = must(await listen(net.createServer(), { path }));
    expect([address, existsSync(path)]).toEqual([path, true]);
    must(await close());
    expect(existsSync(path)).toBe(false);
  });

  test("a signal cancels the start, and nothing later", async () => {
    const server = net.createServer();
    expect((await listen(server, { signal: AbortSignal.abort() }))[2]).toBeInstanceOf(Aborted);

    const during = new AbortController();
    const starting = listen(server, { signal: during.signal });
    during.abort("why");
    expect((await starting)[2]).toMatchObject({ _tag: "Aborted", cause: "why" });
    expect(server.listening).toBe(false);

    const after = new AbortController();
    const { close } = await serve(server, { signal: after.signal });
    after.abort();
    expect(server.listening).toBe(true);
    must(await close());
  });

  test.each([
    [{ drainTimeout: -1 }, "drainTimeout"],
    [{ drainTimeout: NaN }, "drainTimeout"],
    [{ port: NaN }, "port"],
    [{ port: 70000 }, "port"],
    [{ port: "0" }, 'the string "0"'],
    [{ host: "" }, "host"],
    [{ path: "" }, "path"],
    [{ path: "s", port: 0 }, "together"],
    [{ signal: new AbortController() }, "signal"],
    [0, "{ port }"],
  ])("the nonsense options %o are a Panic", async (options, named) => {
    const server = net.createServer();
    const started = vi.spyOn(server, "listen").mockReturnValue(server);
    const [, , error] = await listen(server, options as never);
    expect(error).toBeInstanceOf(Panic);
    expect(error?.message).toContain(named);
    expect(started).not.toHaveBeenCalled();
  });

  test("a handler in place of a server is a Panic that says what to pass", async () => {
    expect((await listen((() => {}) as never))[2]?.message).toContain("createServer(app)");
  });
});

test("an error event goes to onFault, unless the server has a listener for it", async () => {
  const heard: unknown[] = [];
  onTestFinished(onFault((fault) => heard.push(fault)));
  const server = net.createServer();
  const { close } = await serve(server);
  const cause = new Error("accept EMFILE");
  server.once("error", () => {}).emit("error", cause);
  expect(heard).toEqual([]);
  server.emit("error", cause);
  expect(heard).toMatchObject([{ _tag: "Panic", cause }]);
  must(await close());
});

describe.each([
  ["http", () => http.createServer()],
  ["https", () => https.createServer(serverTls)],
  ["http2 with allowHTTP1", () => http2.createSecureServer({ ...serverTls, allowHTTP1: true })],
])("draining HTTP/1.1 on %s", (_, create) => {
  test("idle, silent and half-spoken connections are closed, and no listener is left", async () => {
    const server = create().on("request", (_, res) => res.end("hi"));
    const before = listenersOf(server);
    const { close, connect } = await serve(server);
    const idle = await connect();
    idle.write(get());
    await once(idle, "data");
    (await connect()).write("GET / HT");
    await connect();
    await connect(false);
    must(await close());
    expect(server.listening).toBe(false);
    expect(listenersOf(server)).toEqual(before);
    expect(Object.hasOwn(server, "closeIdleConnections")).toBe(false);
    expect(hasSubscribers("http.server.request.start")).toBe(false);
  });

  test("a request in flight finishes, and is told that the connection closes", async () => {
    const server = create();
    const requests = collect(server);
    const { close, connect } = await serve(server);
    const socket = await connect();
    socket.write(get());
    const [response] = await requests(1);
    const closing = close();
    expect(server.listening).toBe(false);
    response.end("done");
    expect(await text(socket)).toMatch(/Connection: close\r\n[^]*done/);
    must(await closing);
  });

  test("a response that has begun finishes, and then its connection is closed", async () => {
    const server = create();
    const requests = collect(server);
    const { close, connect } = await serve(server);
    const socket = await connect();
    socket.write(get());
    const [response] = await requests(1);
    response.write("first");
    const closing = close();
    response.end("last");
    expect(await text(socket)).toMatch(/keep-alive[^]*first[^]*last\r\n0\r\n\r\n$/);
    must(await closing);
  });

  test("a large response that has ended but is not yet read arrives whole", async () => {
    const server = create();
    const requests = collect(server);
    const { close, connect } = await serve(server);
    const socket = await connect();
    socket.write(get());
    const [response] = await requests(1);
    response.end(LARGE);
    const closing = close();
    const reply = await buffer(socket);
    expect(reply.length - reply.indexOf("\r\n\r\n") - 4).toBe(LARGE.length);
    must(await closing);
  });

  test("pipelined requests are all answered, and only the last closes", async () => {
    const server = create();
    const requests = collect(server);
    const { close, connect } = await serve(server);
    const socket = await connect();
    socket.write(get() + get());
    (await requests(2))[0].end("reply 0");
    const closing = close();
    socket.write(get());
    const responses = await requests(3);
    for (const i of [2, 1]) responses[i].end(`reply ${i}`);
    expect((await text(socket)).match(/Connection: \S+|reply \d/g)).toEqual([
      ...["Connection: keep-alive", "reply 0", "Connection: keep-alive", "reply 1"],
      ...["Connection: close", "reply 2"],
    ]);
    must(await closing);
  });

  test("a request that went to checkContinue is in flight too", async () => {
    const server = create();
    const requests = collect(server, "checkContinue");
    const { close, connect } = await serve(server);
    const socket = await connect();
    socket.write(get("/", "Expect: 100-continue\r\n"));
    const [response] = await requests(1);
    const closing = close();
    response.end("done");
    expect(await text(socket)).toContain("done");
    must(await closing);
  });

  test("the deadline destroys the rest, and the cleanup says how many", async () => {
    const server = create();
    const requests = collect(server);
    const { close, connect } = await serve(server, { drainTimeout: 1 });
    (await connect()).write(get() + get());
    (await connect()).write(get());
    const [response] = await requests(3);
    const error = (await close())._unsafeUnwrapErr();
    expect(error).toBeInstanceOf(CleanupError);
    expect(error.message).toBe(
      `cleanup "listen ${host}:0" failed: cut off 3 requests still open after the drainTimeout of 1 ms`,
    );
    expect([response.destroyed, server.address()]).toEqual([true, null]);
  });
});

test("a deadline of 0 is no failure when nothing is cut off", async () => {
  const { close, connect } = await serve(http.createServer(), { drainTimeout: 0 });
  await connect();
  expect((await close()).isOk()).toBe(true);
});

test("a client that leaves in mid-request ends the wait for it", async () => {
  const server = http.createServer();
  const requests = collect(server);
  const { close, connect } = await serve(server);
  const socket = await connect();
  socket.write(get() + get());
  await requests(2);
  const closing = close();
  socket.destroy();
  expect((await closing).isOk()).toBe(true);
});

test("an upgraded connection is flushed and closed", async () => {
  const server = http.createServer();
  const { close, connect } = await serve(server);
  const socket = await connect();
  socket.write(get("/", "Connection: Upgrade\r\nUpgrade: chat\r\n"));
  const [, upgraded] = await once(server, "upgrade");
  upgraded.write(LARGE);
  const closing = close();
  expect((await buffer(socket)).length).toBe(LARGE.length);
  must(await closing);
});

test("a server that its owner has closed is no failure", async () => {
  const server = http.createServer();
  const { close } = await serve(server);
  await once(server.close(), "close");
  expect((await close()).isOk()).toBe(true);
});

describe.each([
  ["cleartext", () => http2.createServer(), "http"],
  ["TLS", () => http2.createSecureServer(serverTls), "https"],
])("draining HTTP/2 over %s", (_, create, scheme) => {
  async function open(server, port) {
    const client = http2.connect(`${scheme}://${host}:${port}`, clientTls).on("error", () => {});
    onTestFinished(() => client.destroy());
    const request = client.request().on("error", () => {});
    const [stream] = await once(server, "stream");
    return { client, request, stream };
  }

  test("a stream in flight arrives whole; idle and silent connections are closed", async () => {
    const server = create();
    const before = listenersOf(server);
    const { port, close, connect } = await serve(server);
    await connect();
    const idle = await open(server, port);
    idle.stream.respond({}, { endStream: true });
    await text(idle.request);
    const { client, request, stream } = await open(server, port);
    const closing = close();
    await once(client, "goaway");
    stream.respond();
    stream.end(LARGE);
    expect((await buffer(request)).length).toBe(LARGE.length);
    must(await closing);
    expect(listenersOf(server)).toEqual(before);
  });

  test("the deadline counts the streams that it cuts off", async () => {
    const server = create();
    const { port, close } = await serve(server, { drainTimeout: 1 });
    await open(server, port);
    expect((await close())._unsafeUnwrapErr().message).toContain("cut off 1 request still");
  });
});

describe.each([
  ["net", () => net.createServer(), "connection"],
  ["tls", () => tls.createServer(serverTls), "secureConnection"],
])("draining a %s server", (_, create, event) => {
  async function converse(server, connect) {
    const accepted = once(server, event);
    const socket = await connect();
    socket.write("question");
    const [peer] = await accepted;
    await once(peer, "data");
    return { socket, peer };
  }

  test("a conversation goes on to its end, and a silent connection is closed", async () => {
    const server = create();
    const { close, connect } = await serve(server);
    const silent = await connect();
    const { socket, peer } = await converse(server, connect);
    const closing = close();
    await text(silent);
    peer.end("answer");
    expect(await text(socket)).toBe("answer");
    socket.end();
    must(await closing);
  });

  test("the deadline counts the connections that it cuts off", async () => {
    const server = create();
    const { close, connect } = await serve(server, { drainTimeout: 1 });
    await converse(server, connect);
    expect((await close())._unsafeUnwrapErr().message).toContain("cut off 1 connection still");
  });
});

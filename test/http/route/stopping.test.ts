import { once } from "node:events";
import { createServer } from "node:net";
import { formatError, scope, sleep } from "errdefer";
import { route, stream } from "errdefer/http";
import { listen } from "errdefer/node";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { deferred, get, hearFaults, ledger, post, tap, turn } from "../fixtures.js";
import { dial, hosts, listening } from "../hosts.js";

const PAY = "POST /7?card=secret HTTP/1.1\r\nHost: shop\r\n\r\n";
const STALLED =
  "POST /7 HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 9\r\n\r\n1";

const reads = {
  text: (request) => request.text(),
  json: (request) => request.json(),
  arrayBuffer: (request) => request.arrayBuffer(),
  blob: (request) => request.blob(),
  formData: (request) => request.formData(),
  "a clone": (request) => request.clone().text(),
  "a pipe": (request) => request.body.pipeTo(new WritableStream()),
  "a Response": (request) => new Response(request.body).text(),
};

/** A source whose closing the test lets finish. */
function slowToClose(log) {
  const [cancelled, gate] = [deferred(), deferred()];
  const cancel = async () => {
    cancelled.resolve();
    await gate.promise;
    log.push("closed");
  };
  const finish = async () => {
    await cancelled.promise;
    await turn();
    gate.resolve();
  };
  return { body: new ReadableStream({ cancel }), finish };
}

describe("a handler's read of the body", () => {
  it.each(["signal", "client", "task"])("fails when the %s aborts the scope", async (who) => {
    hearFaults();
    const [outer, client, tx] = [new AbortController(), new AbortController(), ledger()];
    const upload = route(
      {},
      async function* ({ request }, s) {
        yield* s.use(tx.open());
        const reading = request.text();
        if (who === "task") s.go(() => new Error("failed"));
        else (who === "client" ? client : outer).abort();
        return await reading;
      },
      { signal: outer.signal },
    );
    const init = { method: "POST", body: tap().body, duplex: "half", signal: client.signal };
    const { status } = await upload(get("/", init));
    expect([status, tx.log]).toEqual([{ signal: 503, client: 499, task: 500 }[who], ["rollback"]]);
  });

  it("is of the very request that the route was given, and may bring its own buffer", async () => {
    const given = post("abc");
    const read = route({}, async ({ request }) => {
      const reader = request.body.getReader({ mode: "byob" });
      const steps = [await reader.read(new Uint8Array(8)), await reader.read(new Uint8Array(8))];
      return [request === given, steps[0].value.length, steps[1].done, request.bodyUsed];
    });
    expect(await (await read(given)).json()).toEqual([true, 3, true, true]);
  });

  it("goes on after the scope if it did not hold the scope up", async () => {
    const source = tap();
    let later;
    await route({}, ({ request }) => void (later = request.text()))(post(source.body));
    await sleep(1);
    source.write("late");
    source.end();
    expect(await later).toBe("late");
  });

  it("fails as the route's own does, when the route's signal aborts", async () => {
    hearFaults();
    const outer = new AbortController();
    const read = route({ body: z.unknown() }, () => {}, { signal: outer.signal });
    const response = read(post(tap().body, "application/json"));
    outer.abort();
    expect((await response).status).toBe(503);
  });
});

describe("a stream's source", () => {
  it.each(["a HEAD", "a client that had left", "a header that cannot be sent"])(
    "closes before the cleanups after %s",
    async (why) => {
      hearFaults();
      const [log, client] = [[], new AbortController()];
      const source = slowToClose(log);
      const headers = why.includes("header") ? { a: "\u0001" } : {};
      const response = route({}, (_, s) => {
        s.defer(() => log.push("released"));
        if (why.includes("client")) client.abort();
        return stream(new Response(source.body, { headers }));
      })(get("/", { method: why === "a HEAD" ? "HEAD" : "GET", signal: client.signal }));
      await Promise.all([source.finish(), response]);
      expect(log).toEqual(["closed", "released"]);
    },
  );

  it("that never closes holds the cleanups for five seconds, and is reported", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const [heard, tx, source] = [hearFaults(), ledger(), slowToClose([])];
    const endless = route({}, (_, s) =>
      s.use(tx.open()).map(() => stream(new Response(source.body))),
    );
    void (await endless(get())).body.cancel();
    await vi.advanceTimersByTimeAsync(4999);
    expect(tx.log).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(tx.log).toEqual(["rollback"]);
    expect(formatError(heard[0])).toContain("did not close within 5000 ms");
  });
});

describe.each(Object.keys(hosts))("on %s", (name) => {
  const serve = async (served) => `${await listening(await hosts[name](served))}/7`;

  /** Serves a route that compensates with `refund`, in a scope that ends when `stop` is called. */
  async function shop(refund, drainTimeout = Infinity) {
    const [log, up, entered, stopped] = [[], deferred(), deferred(), deferred()];
    const server = await hosts[name](
      route({}, (_, s) => {
        s.errdefer(async () => (await refund(), log.push("refunded")));
        entered.resolve();
        return sleep(Infinity, s.signal);
      }),
    );
    const ended = scope(
      async function* (s) {
        s.defer(() => log.push("pool down"));
        up.resolve(yield* s.use(listen(server, { drainTimeout })));
        await stopped.promise;
      },
      { report: false },
    );
    const url = `http://127.0.0.1:${(await up.promise).port}`;
    const pay = async (request = PAY) => {
      const { socket } = dial(url, request);
      await entered.promise;
      return socket.on("error", () => {});
    };
    return { log, server, pay, stop: () => (stopped.resolve(), ended) };
  }

  it("listen waits for the scope of a route whose client has left", async () => {
    const gate = deferred();
    const { log, server, pay, stop } = await shop(() => gate.promise);
    const socket = await pay();
    const ended = stop();
    socket.destroy();
    await once(server, "close");
    await turn();
    await turn();
    gate.resolve();
    expect([(await ended).isOk(), log]).toEqual([true, ["refunded", "pool down"]]);
  });

  it("listen lets a route that it cuts off roll back, and names it", async () => {
    const { log, pay, stop } = await shop(turn, 1);
    await pay();
    const said = formatError((await stop())._unsafeUnwrapErr());
    expect(said).toContain(
      "cut off 1 request still open after the drainTimeout of 1 ms: POST /7\n",
    );
    expect(log).toEqual(["refunded", "pool down"]);
  });

  it("listen names a route whose cleanups it cannot wait for", async () => {
    const { log, pay, stop } = await shop(() => new Promise(() => {}), 1);
    (await pay()).destroy();
    const said = formatError((await stop())._unsafeUnwrapErr());
    expect(said).toContain("cut off POST /7, still running after the drainTimeout of 1 ms");
    expect([said.includes("secret"), log]).toEqual([false, ["pool down"]]);
  });

  it("listen does not wait for another server's routes", async () => {
    const [idle, busy] = [await shop(turn), await shop(turn)];
    const socket = await busy.pay();
    expect([(await idle.stop()).isOk(), busy.log]).toEqual([true, []]);
    socket.destroy();
    await busy.stop();
  });

  it.each(Object.keys(reads))(
    "the timeout ends a stalled upload that is read by %s",
    async (how) => {
      hearFaults();
      const released = vi.fn();
      const upload = route({}, ({ request }, s) => (s.defer(released), reads[how](request)), {
        timeout: 20,
      });
      const [answer] = await once(dial(await serve(upload), STALLED).socket, "data");
      expect([String(answer).slice(0, 12), released.mock.calls.length]).toEqual([
        "HTTP/1.1 504",
        1,
      ]);
    },
  );

  // Hono's server makes the body's stream itself.
  if (!/hono/i.test(name)) {
    it("the timeout ends a stalled upload that a new Request has taken over", async () => {
      hearFaults();
      const upload = route({}, ({ request }) => new Request(request).text(), { timeout: 20 });
      const [answer] = await once(dial(await serve(upload), STALLED).socket, "data");
      expect(String(answer).slice(0, 12)).toBe("HTTP/1.1 504");
    });
  }

  it("a Response may echo the request's body after the scope has ended", async () => {
    const url = await serve(route({}, ({ request }) => new Response(request.body)));
    const body = "abc".repeat(100_000);
    expect((await (await fetch(url, { method: "POST", body })).text()) === body).toBe(true);
  });

  it("a stream's source closes before the cleanups when the client leaves", async () => {
    const [log, released] = [[], deferred()];
    const source = slowToClose(log);
    const url = await serve(
      route({}, (_, s) => {
        s.defer(() => released.resolve([...log, "released"]));
        return stream(new Response(source.body));
      }),
    );
    await (await fetch(url)).body.cancel();
    await source.finish();
    expect(await released.promise).toEqual(["closed", "released"]);
  });

  it.each([
    ["as it is", (reply) => reply],
    ["as a stream", (reply) => stream(reply)],
    ["in a new Response", (reply) => new Response(reply.body, reply)],
    [
      "with a new body",
      async (reply) => new Response(await reply.text(), { headers: reply.headers }),
    ],
  ])("an upstream's reply that is returned %s loses its hop-by-hop fields", async (_, pass) => {
    const fields = [
      ...["Connection: X-Hop, , keep-alive", "X-Hop: 1", "Keep-Alive: timeout=99", "TE: trailers"],
      ...["Trailer: X-Sum", "Upgrade: h2c", "Proxy-Connection: close", "X-End: 1"],
    ];
    const reply = ["HTTP/1.1 200 OK", ...fields, "Content-Length: 4", "", "text"].join("\r\n");
    const upstream = createServer((socket) => socket.once("data", () => socket.end(reply)));
    await once(upstream.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void upstream.close());
    const origin = `http://127.0.0.1:${upstream.address().port}`;
    const url = await serve(route({}, async () => pass(await fetch(origin))));
    const answer = await dial(
      url,
      "GET /7 HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n",
    ).reply();
    expect(answer).toMatch(/^HTTP\/1.1 200[^]*x-end: 1[^]*\r\n\r\ntext$/i);
    expect(answer).not.toMatch(/x-hop|timeout=99|trailer|upgrade|proxy-/i);
  });

  it("a handler's own Connection: close, and the Upgrade of its 426, are sent", async () => {
    const answer = async (init) => {
      const url = await serve(route({}, () => new Response("a", init)));
      return String(await once(dial(url, "GET /7 HTTP/1.1\r\nHost: a\r\n\r\n").socket, "data"));
    };
    expect(await answer({ headers: { connection: "close" } })).toMatch(/connection: close/i);
    const headers = { connection: "upgrade", upgrade: "websocket" };
    expect(await answer({ status: 426, headers })).toMatch(/upgrade: websocket/i);
  });
});

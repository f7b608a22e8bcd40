import { once } from "node:events";
import { createServer, request } from "node:http";
import { Readable } from "node:stream";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { check, err, must } from "errdefer";
import { route, stream } from "errdefer/http";
import { openFile } from "errdefer/node";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { deferred, hearFaults, ledger, NotFound, tap, turn, whenAborted } from "./fixtures.js";
import { dial, hosts, listening } from "./hosts.js";

const JSON_TYPE = "application/json";
const echo = route({ body: z.unknown() }, ({ body }) => ({ body }));
const send = (url, body, type, headers) =>
  fetch(url, {
    method: "POST",
    body,
    duplex: "half",
    headers: { ...(type && { "content-type": type }), ...headers },
  });
const head = (method, ...lines) =>
  [`${method} /7 HTTP/1.1`, "Host: localhost", ...lines, "\r\n"].join("\r\n");

function silenceConsole() {
  const printed = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  return printed.mock.calls;
}

describe.each(Object.keys(hosts))("on %s", (name) => {
  const serve = async (served) => `${await listening(await hosts[name](served))}/7`;

  it("validates the params, the query, the headers and the body", async () => {
    const schemas = {
      params: z.object({ id: z.coerce.number() }),
      query: z.object({ tag: z.array(z.string()) }),
      headers: z.object({ "x-key": z.string() }),
      body: z.object({ n: z.number() }),
    };
    const url = await serve(route(schemas, ({ request: _, ...input }) => input));
    const response = await send(`${url}?tag=a`, '{"n":1}', JSON_TYPE, { "X-KEY": "k" });
    expect(response.headers.get("content-type")).toMatch(/^application\/json/);
    const text = await response.text();
    expect(response.headers.get("content-length")).toBe(String(text.length));
    expect(JSON.parse(text)).toEqual({
      params: { id: 7 },
      query: { tag: ["a"] },
      headers: { "x-key": "k" },
      body: { n: 1 },
    });
    const { errors } = await (await send(`${url}x`, "{}", JSON_TYPE)).json();
    expect(errors.map((issue) => issue.in)).toEqual(["params", "query", "headers", "body"]);
  });

  it.each([
    ["JSON with a charset", '{"a":"é"}', 'Application/JSON; charset="UTF-8"', { a: "é" }],
    ["JSON with a BOM", '\uFEFF{"a":1}', JSON_TYPE, { a: 1 }],
    ["a +json type", "[1]", "application/merge-patch+json", [1]],
    ["a __proto__ key", '{"__proto__":{"a":1}}', JSON_TYPE, JSON.parse('{"__proto__":{"a":1}}')],
    [
      "a URL-encoded form",
      "a=1&a=2&b=x+y",
      "application/x-www-form-urlencoded",
      { a: ["1", "2"], b: "x y" },
    ],
    ["an empty JSON body", "", JSON_TYPE, undefined],
    ["an empty body of another type", "", "text/plain", undefined],
    ["no body", undefined, undefined, undefined],
  ])("reads %s", async (_, body, type, expected) => {
    const response = await send(await serve(echo), body, type);
    expect(await response.text()).toBe(JSON.stringify({ body: expected }));
  });

  it("reads a multipart form with a file", async () => {
    const body = z.object({ title: z.string(), files: z.array(z.file()) });
    const url = await serve(
      route({ body }, async ({ body: { title, files } }) => [
        title,
        files[0].name,
        await files[0].text(),
      ]),
    );
    const form = new FormData();
    form.set("title", "é");
    form.set("files", new Blob(["text"]), "a.txt");
    expect(await (await send(url, form)).json()).toEqual(["é", "a.txt", "text"]);
  });

  it.each([
    ["broken JSON", 400, "{", JSON_TYPE],
    ["deep JSON", 400, "[".repeat(50_000) + "]".repeat(50_000), JSON_TYPE],
    ["a broken multipart form", 400, "x", "multipart/form-data; boundary=b"],
    ["another type", 415, "{}", "text/plain"],
    ["a malformed type", 415, "{}", "json"],
    ["no type", 415, Buffer.from("{}"), undefined],
    ["a compressed body", 415, gzipSync("{}"), JSON_TYPE, { "content-encoding": "gzip" }],
  ])("answers %s with a %i", async (_, status, body, type, headers) => {
    const heard = hearFaults();
    const response = await send(await serve(echo), body, type, headers);
    expect(response.headers.get("content-type")).toMatch(/^application\/problem\+json/);
    expect([response.status, (await response.json()).status, heard]).toEqual([status, status, []]);
  });

  it.each(["declared", "chunked"])(
    "lets the client read a 413 for a %s upload that it has not finished",
    async (kind) => {
      const url = await serve(echo);
      const length = kind === "declared" ? { "content-length": 8 << 20 } : {};
      const upload = request(url, {
        method: "POST",
        headers: { "content-type": JSON_TYPE, ...length },
      });
      onTestFinished(() => void upload.on("error", () => {}).destroy());
      upload.write(Buffer.alloc((1 << 20) + 1, " "));
      const [response] = await once(upload, "response");
      expect(JSON.parse(Buffer.concat(await response.toArray()))).toMatchObject({ status: 413 });
    },
  );

  // @hono/node-server cuts off an unread upload after half a second, which a busy machine can take.
  it.skipIf(name === "Hono").each(["close", "keep-alive"])(
    "lets a client that reads only after it has sent everything read a 413 (%s)",
    async (connection) => {
      const size = 16 << 20;
      const { socket, reply } = dial(
        await serve(echo),
        head(
          "POST",
          `Connection: ${connection}`,
          `Content-Type: ${JSON_TYPE}`,
          "Transfer-Encoding: chunked",
        ),
        `${size.toString(16)}\r\n`,
        Buffer.alloc(size, " "),
      );
      const next = connection === "close" ? "" : head("GET", "Connection: close");
      expect(
        await new Promise((resolve) => socket.write(`\r\n0\r\n\r\n${next}`, resolve)),
      ).toBeFalsy();
      expect((await reply()).match(/(?<=HTTP\/1.1 )\d+/g)).toEqual(next ? ["413", "200"] : ["413"]);
    },
  );

  it("answers a malformed Host with a 400, and goes on serving", async () => {
    const url = await serve(echo);
    for (const host of ["a b", "[", "a/b", "user@a", "a:99999"]) {
      const { reply } = dial(url, `GET /7 HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
      expect(await reply()).toMatch(/^HTTP\/1.1 400/);
    }
    expect((await fetch(url)).status).toBe(200);
  });

  it("sends a Response's status, and each of its cookies", async () => {
    const cookies = ["a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "b=2", "c=3"];
    const headers = cookies.map((cookie) => ["set-cookie", cookie]);
    const response = await fetch(
      await serve(route({}, () => new Response("made", { status: 201, headers }))),
    );
    expect([response.status, response.headers.getSetCookie(), await response.text()]).toEqual([
      201,
      cookies,
      "made",
    ]);
  });

  it("sends a 204 for undefined", async () => {
    const response = await fetch(await serve(route({}, () => {})));
    expect([response.status, await response.text()]).toEqual([204, ""]);
  });

  it("serves files: a 404 for a missing one, a bare 500 for a panic, and then the next", async () => {
    const heard = hearFaults();
    let file;
    const url = await serve(
      route(
        { query: z.object({ name: z.string() }) },
        async function* ({ query }, s) {
          if (query.name === "panic") must(err("secret"));
          const opening = openFile(new URL(query.name, import.meta.url));
          file = yield* s.use(opening).mapErr(() => new NotFound({ id: query.name }));
          return stream(new Response(Readable.toWeb(file.createReadStream({ autoClose: false }))));
        },
        { status: { NotFound: 404 } },
      ),
    );
    expect((await fetch(`${url}?name=missing`)).status).toBe(404);
    const panicked = await fetch(`${url}?name=panic`);
    expect(panicked.status).toBe(500);
    expect(await panicked.text()).not.toContain("secret");
    expect(await (await fetch(`${url}?name=hosts.ts`)).text()).toContain("export const hosts");
    expect([file.fd, heard.length]).toEqual([-1, 1]);
  });

  it("does not abort a POST whose body has been read", async () => {
    const url = await serve(
      route(
        { body: z.number() },
        async (_, { signal }) => (await turn(), await turn(), signal.aborted),
      ),
    );
    expect(await (await send(url, "1", JSON_TYPE)).json()).toBe(false);
  });

  it.each([
    ["s.signal", (_, s) => whenAborted(s.signal)],
    ["request.signal", ({ request }) => whenAborted(request.signal)],
    ["s.use", async (_, s) => check(await s.use(whenAborted))],
    ["s.go", (_, s) => s.go((task) => whenAborted(task.signal))],
  ])("rolls back in silence when the client leaves a handler that waits on %s", async (_, wait) => {
    const heard = hearFaults();
    const tx = ledger();
    const entered = deferred();
    const url = await serve(
      route({ body: z.number() }, async function* (input, s) {
        yield* s.use(tx.open());
        entered.resolve();
        await wait(input, s);
      }),
    );
    const { socket } = dial(
      url,
      head("POST", `Content-Type: ${JSON_TYPE}`, "Content-Length: 1"),
      "1",
    );
    await entered.promise;
    socket.destroy();
    expect(await tx.ended).toBe("rollback");
    await turn();
    expect(heard).toEqual([]);
  });

  it("has s.signal aborted if it is first read after the client left", async () => {
    const [entered, seen] = [deferred(), deferred()];
    const url = await serve(
      route({}, async ({ request }, s) => {
        entered.resolve();
        await whenAborted(request.signal).catch(() => {});
        seen.resolve(s.signal.aborted);
      }),
    );
    const { socket } = dial(url, head("GET"));
    await entered.promise;
    socket.destroy();
    expect(await seen.promise).toBe(true);
  });

  it.each([
    ["the route", echo, 400],
    ["the handler", route({}, ({ request }) => request.text()), 499],
  ])("is silent when the client leaves while %s reads its upload", async (_, reading, status) => {
    const heard = hearFaults();
    const [entered, answered] = [deferred(), deferred()];
    const url = await serve((...args) => {
      const response = reading(...args);
      entered.resolve();
      answered.resolve(response);
      return response;
    });
    const { socket } = dial(
      url,
      head("POST", `Content-Type: ${JSON_TYPE}`, "Content-Length: 9"),
      "1",
    );
    await entered.promise;
    socket.destroy();
    expect([(await answered.promise).status, heard]).toEqual([status, []]);
  });

  describe("a stream", () => {
    async function download(commit, init) {
      const [heard, source, tx] = [hearFaults(), tap(), ledger(commit)];
      const url = await serve(
        route({}, (_, s) => s.use(tx.open()).map(() => stream(new Response(source.body, init)))),
      );
      return { heard, source, tx, url };
    }

    it("sends its headers before its first chunk, and commits before its end", async () => {
      const { source, tx, url } = await download();
      const response = await fetch(url);
      source.write("a");
      source.end();
      expect([await response.text(), tx.log]).toEqual(["a", ["commit"]]);
    });

    it("is released in silence when the client leaves in the middle", async () => {
      const printed = silenceConsole();
      const { heard, source, tx, url } = await download();
      const reader = (await fetch(url)).body.getReader();
      source.write("a");
      await reader.read();
      await reader.cancel();
      await source.cancelled;
      expect(await tx.ended).toBe("rollback");
      await turn();
      expect([heard, printed]).toEqual([[], []]);
    });

    it.each([{}, { "content-length": "1" }])(
      "does not end cleanly if the commit fails (%o)",
      async (headers) => {
        silenceConsole();
        const { heard, source, url } = await download(() => Promise.reject(new Error("conflict")), {
          headers,
        });
        const response = await fetch(url);
        source.write("a");
        source.end();
        await expect(response.text()).rejects.toThrow("terminated");
        expect(heard).toHaveLength(1);
      },
    );

    it("is released by a HEAD, which keeps its headers", async () => {
      const { source, tx, url } = await download(undefined, { headers: { "content-length": "9" } });
      const response = await fetch(url, { method: "HEAD" });
      expect([response.status, response.headers.get("content-length"), tx.log]).toEqual([
        200,
        "9",
        ["rollback"],
      ]);
      await source.cancelled;
    });

    it("is read no faster than the client reads, and gives up on one that has stopped", async () => {
      silenceConsole();
      const tx = ledger();
      const chunk = new Uint8Array(1 << 20);
      let pulled = 0;
      const body = new ReadableStream({
        pull: (controller) => (++pulled < 200 ? controller.enqueue(chunk) : controller.close()),
      });
      const url = await serve(
        route({}, (_, s) =>
          s.use(tx.open()).map(() => stream(new Response(body), { idleTimeout: 100 })),
        ),
      );
      dial(url, head("GET"));
      expect(await tx.ended).toBe("rollback");
      expect(pulled).toBeLessThan(64);
    });

    it.each([
      ["idleTimeout", { idleTimeout: 100 }, {}],
      ["the route's timeout", {}, { timeout: 200 }],
    ])(
      "closes the connection of a client that has stopped reading, at %s",
      async (_, own, options) => {
        silenceConsole();
        hearFaults();
        const chunk = new Uint8Array(1 << 20);
        const endless = new ReadableStream({ pull: (controller) => controller.enqueue(chunk) });
        const server = await hosts[name](
          route({}, () => stream(new Response(endless), own), options),
        );
        dial(await listening(server), head("GET"));
        const [socket] = await once(server, "connection");
        await vi.waitFor(() => expect(socket.destroyed).toBe(true), { timeout: 10_000 });
      },
    );

    it("can pass on the request's own body", async () => {
      const url = await serve(route({}, ({ request }) => stream(new Response(request.body))));
      const text = "abc".repeat(100_000);
      expect((await (await send(url, text)).text()) === text).toBe(true);
    });

    // A zstd frame with one raw block. Only some versions of fetch decode it.
    const zstd = Buffer.from("28b52ffd200421000074657874", "hex");
    it.each([
      ["gzip", gzipSync("text")],
      ["gzip, br", brotliCompressSync(gzipSync("text"))],
      ["zstd", zstd],
    ])("can pass on a reply from fetch that came as %s", async (coding, bytes) => {
      const upstream = await listening(
        createServer((_, res) => res.setHeader("content-encoding", coding).end(bytes)),
      );
      const url = await serve(route({}, async () => stream(await fetch(upstream))));
      const [direct, relayed] = [await fetch(upstream), await fetch(url)];
      const text = await direct.text();
      expect([await relayed.text(), relayed.headers.get("content-encoding")]).toEqual([
        text,
        text === "text" ? null : "zstd",
      ]);
    });
  });

  it("rolls back, and answers a bare 500, for a fetched Response that has been read", async () => {
    const [heard, tx] = [hearFaults(), ledger()];
    const upstream = await listening(createServer((_, res) => res.end("text")));
    const url = await serve(
      route({}, async function* (_, s) {
        yield* s.use(tx.open());
        const response = await fetch(upstream);
        await response.text();
        return response;
      }),
    );
    const { id } = await (await fetch(url)).json();
    expect([tx.log, heard.length]).toEqual([["rollback"], 1]);
    expect(heard[0].message).toContain(id);
  });
});

it("cuts short a brief stream whose commit fails while Hono's server reads ahead", async () => {
  silenceConsole();
  const heard = hearFaults();
  const tx = ledger(() => Promise.reject(new Error("conflict")));
  const brief = route({}, (_, s) => s.use(tx.open()).map(() => stream(new Response("a"))));
  // It reads ahead once middleware has looked at the body.
  const url = await listening(
    await hosts.Hono(async (request) => {
      const response = await brief(request);
      expect(response.body).not.toBeNull();
      return response;
    }),
  );
  await expect((await fetch(`${url}/7`)).text()).rejects.toThrow("terminated");
  expect(heard).toHaveLength(1);
});

it("leaves Hono's server to build no Request or Response for a plain route", async () => {
  const url = await listening(
    await hosts.Hono(async (request) => {
      const own = new Response("a");
      const looks = [vi.spyOn(request, "body", "get"), vi.spyOn(own, "bodyUsed", "get")];
      await route({ body: z.number() }, () => own)(request);
      return Response.json(looks.map((look) => look.mock.calls.length));
    }),
  );
  expect(await (await send(`${url}/7`, "1", JSON_TYPE)).json()).toEqual([0, 0]);
});

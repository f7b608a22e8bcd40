import { CleanupError, errorIs, Panic } from "errdefer";
import { route, stream } from "errdefer/http";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { deferred, get, hearFaults, ledger, tap, turn, whenAborted } from "../fixtures.js";

function download({ commit, init, options, request = get() } = {}) {
  const heard = hearFaults();
  const source = tap();
  const tx = ledger(commit);
  const response = route({}, async function* (_, s) {
    yield* s.use(tx.open());
    return stream(new Response(source.body, init), options);
  })(request);
  return { heard, source, tx, response };
}

const length = (n) => ({ headers: { "content-length": String(n) } });

describe("stream", () => {
  it("keeps the scope open until the body ends, and commits before the client sees the end", async () => {
    const { source, tx, response, heard } = download();
    const reader = (await response).body.getReader();
    source.write("a");
    expect((await reader.read()).value).toEqual(Uint8Array.of(97));
    expect(tx.log).toEqual([]);
    source.end();
    expect((await reader.read()).done).toBe(true);
    expect([tx.log, heard]).toEqual([["commit"], []]);
  });

  it("holds back the bytes that complete a Content-Length until the commit", async () => {
    const gate = deferred();
    const { source, response } = download({ commit: () => gate.promise, init: length(2) });
    const reader = (await response).body.getReader();
    source.write("a");
    source.write("b");
    source.end();
    await reader.read();
    const last = reader.read();
    expect(await Promise.race([last, turn()])).toBeUndefined();
    gate.resolve();
    expect((await last).value).toEqual(Uint8Array.of(98));
  });

  it("fails the body, with only an id, if the commit fails", async () => {
    const { source, response, heard } = download({
      commit: () => Promise.reject(new Error("secret")),
    });
    source.end();
    const error = await (await response).text().catch((thrown) => thrown);
    const [, id] = /^the response was cut short \(id (.+)\)$/.exec(error.message);
    expect([error.cause, heard.length]).toEqual([undefined, 1]);
    expect(heard[0].message).toContain(id);
    expect(errorIs(heard[0], CleanupError)).toBe(true);
  });

  it.each([
    ["fails", undefined, (source) => source.fail(new Error("disk error"))],
    ["is shorter than its Content-Length", length(5), (source) => source.end()],
    ["is longer than its Content-Length", length(1), (source) => source.write("b")],
  ])("rolls back, and is heard once, if the body %s", async (_, init, spoil) => {
    const { source, tx, response, heard } = download({ init });
    source.write("a");
    spoil(source);
    await expect((await response).text()).rejects.toThrow("cut short");
    await turn();
    expect([tx.log, heard.length]).toEqual([["rollback"], 1]);
  });

  it("has rolled back by the time that a cancel settles", async () => {
    const { source, tx, response, heard } = download();
    await (await response).body.cancel();
    expect([tx.log, heard]).toEqual([["rollback"], []]);
    await source.cancelled;
  });

  it("rolls back if the client leaves, though nobody cancels the body", async () => {
    const client = new AbortController();
    const { source, tx, response, heard } = download({
      request: get("/", { signal: client.signal }),
    });
    const text = (await response).text();
    client.abort();
    await expect(text).rejects.toThrow("aborted");
    await source.cancelled;
    expect([tx.log, heard]).toEqual([["rollback"], []]);
  });

  it("ends the scope before it answers a HEAD", async () => {
    const { source, tx, response, heard } = download({
      init: length(9),
      request: get("/", { method: "HEAD" }),
    });
    const { status, headers, body } = await response;
    expect([status, headers.get("content-length"), body]).toEqual([200, "9", null]);
    expect([tx.log, heard]).toEqual([["rollback"], []]);
    await source.cancelled;
  });

  it("gives up on a body that nobody reads, but not on a slow source", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const unread = download();
    const slow = download({ options: { idleTimeout: 10 } });
    await unread.response;
    const text = (await slow.response).text();
    await vi.advanceTimersByTimeAsync(59_999);
    expect(unread.tx.log).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect([unread.tx.log, slow.tx.log, unread.heard]).toEqual([["rollback"], [], []]);
    await expect((await unread.response).text()).rejects.toThrow();
    slow.source.end();
    expect([await text, vi.getTimerCount()]).toEqual(["", 0]);
  });

  it("sends a failed response whole, and then rolls back", async () => {
    const { source, tx, response, heard } = download({ init: { status: 502 } });
    source.write("upstream");
    source.end();
    expect([await (await response).text(), tx.log, heard]).toEqual(["upstream", ["rollback"], []]);
  });

  it("commits at once if there is no body", async () => {
    const tx = ledger();
    const empty = route({}, (_, s) => s.use(tx.open()).map(() => stream(new Response(null))));
    expect([(await empty(get())).status, tx.log]).toEqual([200, ["commit"]]);
  });

  it("is cut short by the route's timeout", async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const heard = hearFaults();
    const response = await route({}, () => stream(new Response(tap().body)), { timeout: 5 })(get());
    await vi.advanceTimersByTimeAsync(5);
    await expect(response.text()).rejects.toThrow("cut short");
    expect(heard[0].message).toContain("timed out");
  });

  it("is recognised by a second copy of the package", async () => {
    vi.resetModules();
    const other = await import("errdefer/http");
    expect(other.stream).not.toBe(stream);
    const tx = ledger();
    const mixed = route({}, (_, s) => s.use(tx.open()).map(() => other.stream(new Response("a"))));
    const response = await mixed(get());
    expect(tx.log).toEqual([]);
    expect([await response.text(), tx.log]).toEqual(["a", ["commit"]]);
  });

  it("refuses what is not a Response, a nonsense option and a used body", async () => {
    expect(() => stream(tap().body)).toThrow(Panic);
    expect(() => stream(new Response(""), { idleTimeout: -1 })).toThrow("idleTimeout");
    const heard = hearFaults();
    const used = new Response("a");
    await used.text();
    expect((await route({}, () => stream(used))(get())).status).toBe(500);
    expect(heard[0].message).toContain("read already");
  });
});

describe("a task that writes the body", () => {
  const produce = (write, before) =>
    route({}, async function* (_, s) {
      const { readable, writable } = new TransformStream();
      s.go(() => write(writable.getWriter()));
      await before?.(s);
      return stream(new Response(readable));
    });
  const forever = async (writer) => {
    for (;;) await writer.write("tick");
  };

  it("runs while the body is read", async () => {
    const response = await produce(async (writer) => {
      await writer.write("é");
      await writer.close();
    })(get());
    expect(await response.text()).toBe("é");
  });

  it("stops in silence on a cancel, a HEAD, or a client that left before the response", async () => {
    const heard = hearFaults();
    await (await produce(forever)(get())).body.cancel();
    expect((await produce(forever)(get("/", { method: "HEAD" }))).status).toBe(200);
    const client = new AbortController();
    const early = produce(forever, () => client.abort());
    expect((await early(get("/", { signal: client.signal }))).status).toBe(499);
    await turn();
    expect(heard).toEqual([]);
  });

  it("cuts the body short if it fails, or makes a 500 if nothing has been sent", async () => {
    const heard = hearFaults();
    const late = produce((writer) => writer.write("a").then(() => new Error("query failed")));
    await expect((await late(get())).text()).rejects.toThrow("cut short");
    const early = produce(
      () => new Error("query failed"),
      (s) => whenAborted(s.signal).catch(() => {}),
    );
    expect((await early(get())).status).toBe(500);
    expect(heard.map((fault) => fault.message)).toEqual(
      Array(2).fill(expect.stringContaining("query failed")),
    );
  });
});

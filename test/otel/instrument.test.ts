import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";
import {
  acquire,
  all,
  compose,
  err,
  ok,
  panic,
  retry,
  scope,
  scopeSync,
  sleep,
  withResource,
  wrapError,
} from "errdefer";
import { transaction } from "errdefer/db";
import { openFile } from "errdefer/node";
import { instrument } from "errdefer/otel";
import { Busy, drained, hearFaults, NotFound, raise, recorder, untilAborted } from "../harness.js";
import { tracing } from "./harness.js";

const named = (name, body, options?) => scope(body, { name, ...options });

describe("spans", () => {
  it("nest as the code does, and a scope's ends after its cleanups", async () => {
    const { paths, failures } = tracing();
    const { resource, work } = recorder();
    await named("job", async function* (s) {
      yield* s.use(resource("socket"));
      yield* s.use(work("tx"));
      yield* s.use(acquire(() => 1, Boolean));
      yield* scope(() => scopeSync(() => 1, { name: "parse" }));
    });
    expect(paths()).toEqual([
      "job > acquire socket",
      "job > acquire tx",
      "job > parse",
      "job > commit tx",
      "job > release socket",
      "job",
    ]);
    expect(failures()).toEqual([]);
  });

  it("hold a third party's, made in a body, a generator, a task, a cleanup or a resource", async () => {
    const { paths, other } = tracing();
    const query = (name) => () => drained().then(() => other.startSpan(name).end());
    await named("async", query("body"));
    await named("job", async function* (s) {
      s.defer(query("cleanup"));
      yield* s.use(acquire(query("open"), query("close"), { name: "db" }));
      await query("generator")();
      yield* all([query("member")], { parent: s });
      s.go(query("task"));
    });
    expect(paths().filter((path) => !/(job|async|db)$/.test(path))).toEqual([
      "async > body",
      "job > acquire db > open",
      "job > generator",
      "job > member",
      "job > task",
      "job > release db > close",
      "job > cleanup",
    ]);
  });

  it("of scopes that overlap are kept apart, and a composed one lasts until it is closed", async () => {
    const { paths, other } = tracing();
    const body = (name) => (s) => s.defer(() => other.startSpan(`end ${name}`).end());
    const [, close] = await compose(body("store"), { name: "store" });
    await Promise.all([named("a", body("a")), named("b", () => close(ok()))]);
    expect(paths().sort()).toEqual(["a", "a > end a", "b", "store", "store > end store"]);
  });

  it("have the attributes of the start and of the end", async () => {
    const { span } = tracing();
    await named("load", () => 3, { attributes: (exit) => ({ tenant: "a", rows: exit?.value }) });
    expect(span("load").attributes).toEqual({ tenant: "a", rows: 3 });
  });

  it("keep a path out of the name", async () => {
    const { paths, span } = tracing();
    const path = fileURLToPath(import.meta.url);
    await scope((s) => s.use(openFile(path)));
    expect(paths()).toEqual(["acquire file", "release file"]);
    expect(span("acquire file").attributes).toEqual({ "errdefer.resource": `file ${path}` });
  });

  it("name each attempt, and give its number as an attribute", async () => {
    const { paths, spans, failures } = tracing();
    const flaky = (_, attempt) => (attempt < 2 ? new Busy() : attempt);
    await retry(flaky, { delay: 0 });
    await retry(flaky, { delay: 0, name: "call" });
    expect(paths()).toEqual([
      ...["retry attempt", "retry attempt"],
      ...["call > call attempt", "call > call attempt", "call"],
    ]);
    expect(spans().map((each) => each.attributes["errdefer.attempt"])).toEqual([
      1,
      2,
      1,
      2,
      undefined,
    ]);
    expect(failures()).toEqual(["retry attempt: Busy", "call attempt: Busy"]);
  });

  it("show a transaction, its attempts and how each ended", async () => {
    const { paths, span, failures } = tracing();
    const conflicts = [Object.assign(new Error("conflict"), { code: "40001" })];
    const open = () => recorder().work("PostgreSQL transaction");
    await transaction(open, () => conflicts.pop(), { attempts: 2, delay: 0 });
    const attempt = "transaction > transaction attempt";
    expect(paths()).toEqual([
      ...["rollback", "commit"].flatMap((end) => [
        `${attempt} > acquire PostgreSQL transaction`,
        `${attempt} > ${end} PostgreSQL transaction`,
        attempt,
      ]),
      "transaction",
    ]);
    expect(span("commit PostgreSQL transaction").attributes["db.system.name"]).toBe("postgresql");
    expect(failures()).toEqual(["transaction attempt: 40001"]);
  });
});

describe("a failure", () => {
  it("marks each span that it leaves, and is recorded on the first", async () => {
    const { failures, exceptions, span } = tracing();
    const inner = () => named("inner", () => new NotFound({ id: "7" }));
    await named("handled", () => named("outer", inner).orElse(() => ok()));
    expect(failures()).toEqual(["inner: NotFound", "outer: NotFound"]);
    expect(exceptions()).toEqual(["inner: no user 7"]);
    expect(span("outer").status.message).toBe("no user 7");
    expect(span("inner").events[0]?.attributes).toMatchObject({
      "exception.type": "NotFound",
      "exception.stacktrace": expect.stringContaining("instrument.test.ts"),
    });
  });

  it.each([
    ["wrapError", (error) => err(wrapError(error, "loading"))],
    ["a Panic", (error) => panic(error)],
  ])("is recorded once through %s", async (_, wrap) => {
    const { exceptions, failures } = tracing();
    for (const error of [new Busy(), new Error("busy"), "busy"]) {
      await named("outer", () => named("inner", () => err(error)).then((r) => wrap(r.error)));
    }
    expect(exceptions()).toEqual(Array(3).fill("inner: busy"));
    expect(failures()).toHaveLength(6);
  });

  it("is recorded once through a CleanupError, as is each cleanup's", async () => {
    const { exceptions, failures } = tracing();
    await named("outer", () =>
      named("job", async function* (s) {
        s.defer(() => raise(new Error("no refund")));
        yield* s.use(recorder().resource("socket", { release: new Error("no close") }));
        yield* named("inner", () => new Busy());
      }),
    );
    expect(exceptions()).toEqual(["inner: busy", "release socket: no close", "job: no refund"]);
    expect(failures().slice(-2)).toEqual(["job: CleanupError", "outer: CleanupError"]);
  });

  it("is recorded once when a commit's error is taken out of its CleanupError", async () => {
    const { exceptions } = tracing();
    const open = () => recorder().work("tx", { commit: new Busy() });
    await named("outer", () => withResource(open, () => 1, { name: "save" }));
    expect(exceptions()).toEqual(["commit tx: busy"]);
  });

  it("that is shared is recorded in each trace, even when they overlap", async () => {
    const { exceptions } = tracing();
    const busy = new Busy();
    const call = () => named("outer", () => named("inner", () => drained().then(() => busy)));
    await Promise.all([call(), call()]);
    await call();
    expect(exceptions()).toEqual(Array(3).fill("inner: busy"));
  });

  it("has a type that is one of few, and shows none of its other properties", async () => {
    const { failures, spans } = tracing();
    const refused = Object.assign(new Error("refused"), { code: "ECONNREFUSED", token: "s3cret" });
    const loop = new TypeError("loop");
    loop.cause = loop;
    for (const error of [refused, loop, "not_found", "no user 7", { type: "Full" }, undefined]) {
      await named("job", () => err(error));
    }
    expect(failures().map((line) => line.slice(5))).toEqual([
      "ECONNREFUSED",
      "TypeError",
      "not_found",
      "_OTHER",
      "Full",
      "_OTHER",
    ]);
    const shown = spans().map(({ attributes, events, status }) => [attributes, events, status]);
    expect(JSON.stringify(shown)).not.toContain("s3cret");
  });
});

describe("cancellation", () => {
  it("is no error, but the scope whose own timeout fired has timed out", async () => {
    const { failures, exceptions, span } = tracing();
    const wait = (s) => untilAborted(s.signal);
    await named("outer", (s) => named("inner", wait, { parent: s }), { timeout: 1 });
    expect(failures()).toEqual(["outer: TimedOut"]);
    expect(exceptions()).toEqual(['outer: "outer" timed out after 1 ms']);
    expect(span("inner").attributes).toEqual({ "errdefer.cancelled": true });
  });

  it("of a sibling or an acquisition leaves only the cause marked", async () => {
    const { failures, paths } = tracing();
    const connect = (signal) =>
      untilAborted(signal).catch(() => raise(new DOMException("stopped", "AbortError")));
    await all([
      (s) => named("slow", (t) => sleep(60_000, t.signal), { parent: s }),
      (s) => s.use(acquire(() => connect(s.signal), Boolean, { name: "socket" })),
      () => named("broken", () => new Busy()),
    ]);
    expect(paths()).toHaveLength(3);
    expect(failures()).toEqual(["broken: Busy"]);
  });
});

describe("instrument", () => {
  it("is undone by what it returns, and a span that has started still ends", async () => {
    const { undo, paths } = tracing();
    await named("before", () => (undo(), named("after", () => 1)));
    expect(paths()).toEqual(["before"]);
  });

  it("leaves out what filter refuses, and leaves unset what isError does", async () => {
    const { paths, failures, span } = tracing({
      filter: ({ name }) => name !== "middle",
      isError: (error) => !(error instanceof Busy),
    });
    await named("outer", () => named("middle", () => named("inner", () => new Busy())));
    expect(paths()).toEqual(["outer > inner", "outer"]);
    expect(failures()).toEqual([]);
    expect(span("inner").attributes).toEqual({ "errdefer.expected_error": "Busy" });
  });

  it("changes no result and ends the span when isError throws", async () => {
    const heard = hearFaults();
    const { paths } = tracing({ isError: () => raise(new Error("bug")) });
    expect((await named("job", () => err("no"))).error).toBe("no");
    expect([paths(), heard.length]).toEqual([["job"], 1]);
  });

  it("works with no SDK", async () => {
    const heard = hearFaults();
    const undo = instrument();
    const result = await named("job", () => err("no"));
    undo();
    expect([result.error, heard]).toEqual(["no", []]);
  });

  it.each([
    [null, "takes options"],
    [{ getTracer() {} }, "takes options"],
    [{ tracerProvider: {} }, "tracerProvider must be"],
    [{ filter: true }, "filter must be a function"],
  ])("refuses the options %o", (options, message) => {
    expect(() => instrument(options)).toThrow(message);
  });
});

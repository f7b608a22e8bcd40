import { AsyncLocalStorage } from "node:async_hooks";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  acquire,
  acquireSync,
  check,
  compose,
  observe,
  ok,
  retry,
  scope,
  scopeSync,
} from "errdefer";
import { Busy, drained, hearFaults, raise, recorder } from "../harness.js";

const busy = new Busy();
const observing = (observer) => onTestFinished(observe(observer));

function journal() {
  const lines = [];
  observing(({ kind, name, index }) => {
    const label = [kind, name, index].filter((part) => part !== undefined).join(" ");
    lines.push(`> ${label}`);
    return {
      end: (exit) => void lines.push(`< ${label}${exit.isErr() ? `: ${exit.error.name}` : ""}`),
    };
  });
  return lines;
}

describe("an observer", () => {
  it("sees scopes, tasks and each step of a resource start and end, in order", async () => {
    const lines = journal();
    const { resource, work } = recorder();
    const body = async (s) => {
      check(await s.use(work("tx")));
      check(await s.use(resource("file", { release: busy })));
      s.go(drained);
    };
    await scope(body, { name: "job" });
    expect(lines).toEqual([
      "> scope job",
      "> acquire tx",
      "< acquire tx",
      "> acquire file",
      "< acquire file",
      "> task job 0",
      "< task job 0",
      "> release file",
      "< release file: Busy",
      "> rollback tx",
      "< rollback tx",
      "< scope job: CleanupError",
    ]);
  });

  it("is given the parent of a task, an attempt and a nested scope, and of nothing else", async () => {
    const seen = [];
    observing((activity) => (seen.push(activity), {}));
    await scope(async (s) => {
      s.go(() => {});
      s.background(() => {});
      await retry(() => {}, { parent: s });
      await scope((t) => t.use(recorder().resource("file")));
    });
    expect(seen.map(({ kind, parent }) => [kind, seen.indexOf(parent)])).toEqual([
      ["scope", -1],
      ["task", 0],
      ["task", 0],
      ["scope", 0],
      ["attempt", 3],
      ["scope", -1],
      ["acquire", -1],
      ["release", -1],
    ]);
    expect(Object.keys(seen[1])).not.toContain("parent");
  });

  it("sees attempts, commits, sync scopes, and a composed scope until it is closed", async () => {
    const lines = journal();
    await retry((_, n) => (n < 2 ? busy : n), { name: "call", delay: 0 });
    scopeSync((s) => s.use(acquireSync(() => busy, Boolean)));
    const [, close] = await compose((s) => s.use(recorder().work("tx")), { name: "store" });
    lines.push("held");
    await close(ok());
    expect(lines.filter((line) => !line.startsWith(">"))).toEqual([
      "< attempt call 1: Busy",
      "< attempt call 2",
      "< scope call",
      "< acquire: Busy",
      "< scope: Busy",
      "< acquire tx",
      "held",
      "< commit tx",
      "< scope store",
    ]);
  });

  it("sees a composed resource as cancelled, not failed, when its holder fails", async () => {
    const lines = journal();
    await scope(async (s) => (check(await s.use(compose(() => 1, { name: "db" }))), busy));
    expect(lines.slice(2)).toEqual(["< scope db: Aborted", "< scope: Busy"]);
  });

  it("sees the end of what rethrow claims", async () => {
    const lines = journal();
    const options = { rethrow: () => "err" };
    const body = (s) => s.use(acquire(async () => raise(busy), Boolean, options));
    await expect(scope(body, options)).rejects.toBe(busy);
    expect(lines.slice(2)).toEqual(["< acquire: Busy", "< scope: Busy"]);
  });

  it("gives its context to the body, the tasks and the cleanups, beside another's", async () => {
    const stores = [new AsyncLocalStorage(), new AsyncLocalStorage()];
    for (const store of stores) {
      observing(({ kind, name }) => kind === "scope" && { run: (work) => store.run(name, work) });
    }
    const seen = [];
    const note = () => void seen.push(stores.map((store) => store.getStore()).join());
    const body = async function* (s) {
      s.defer(note);
      s.go(() => drained().then(note));
      yield* scope(note, { name: "inner" });
      note();
    };
    await scope(body, { name: "outer" });
    expect(seen).toEqual(["inner,inner", "outer,outer", "outer,outer", "outer,outer"]);
  });

  it("is given the attributes at the start and at the end", async () => {
    const seen = [];
    observing(({ attributes }) => (seen.push(attributes), { end: (_, last) => seen.push(last) }));
    await scope(() => 1, { attributes: (exit) => ({ rows: exit?.value }) });
    await scope(() => 1, { attributes: { tenant: "a" } });
    expect(seen).toEqual([{}, { rows: 1 }, { tenant: "a" }, { tenant: "a" }]);
  });

  it.each([
    ["throws", () => raise(busy), true],
    ["rejects", async () => raise(busy), true],
    ["throws at the end", () => ({ end: () => raise(busy) }), true],
    ["throws before the work", () => ({ run: () => raise(busy) }), true],
    ["throws after the work", () => ({ run: (work) => (work(), raise(busy)) }), true],
    ["never calls the work", () => ({ run() {} }), false],
    [
      "calls the work twice, and late",
      () => ({ run: (work) => void (work(), work(), drained().then(work)) }),
      false,
    ],
  ])("changes no result when it %s", async (_, observer, isHeard) => {
    const heard = hearFaults();
    observing(observer);
    const { log, resource, work } = recorder();
    const result = await scope(
      async (s) => check(await s.use(work("tx"))) + check(await s.use(resource("a"))),
    );
    await drained();
    expect([result, log]).toEqual([ok("txa"), ["open a", "close a", "commit tx"]]);
    expect(heard.length > 0 && heard.every((fault) => fault.cause === busy)).toBe(isHeard);
  });

  it("sees nothing new once removed, but still the end of what has started", async () => {
    const lines = [];
    const stop = observe(({ name }) => ({ end: () => lines.push(name) }));
    await scope(() => (stop(), scope(drained, { name: "after" })), { name: "before" });
    expect(lines).toEqual(["before"]);
  });
});

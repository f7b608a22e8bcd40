import { Aborted, err, Panic } from "errdefer";
import { DatabaseError, PartialExec, redisTransaction, WatchConflict } from "errdefer/db";
import { sweep } from "errdefer/testing";
import Redis, { Cluster } from "ioredis";
import { createClient, createCluster } from "redis";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Declined, errorOf, gate, valueOf } from "../outcomes.js";
import { losingAnswerTo } from "../lossy-proxy.js";
import { connected, createClientPool } from "./clients.js";
import { redisUrl } from "../servers.js";
import { stallingProxy } from "../stalling-proxy.js";

const eventually = (read) => expect.poll(read, { timeout: 30_000 });

const drivers = [
  {
    name: "a redis client",
    connect: (url, name) => connected(createClient({ url, name })),
    queueRaw: (multi, args) => multi.addCommand(args),
  },
  {
    name: "a redis pool",
    connect: (url, name) => connected(createClientPool({ url, name }, { minimum: 1, maximum: 2 })),
    queueRaw: (multi, args) => multi.addCommand(args),
    pooled: true,
  },
  {
    name: "an ioredis client",
    connect: (url, connectionName) =>
      connected(new Redis(url, { connectionName, lazyConnect: true })),
    queueRaw: (multi, args) => multi.call(...args),
  },
];

let clients = 0;

describe.each(drivers)("with $name", ({ connect, queueRaw, pooled }) => {
  // Each test also checks that its connections went back.
  async function setUp(url = redisUrl()) {
    const admin = await connected(createClient({ url: redisUrl() }));
    await admin.flushAll();
    const name = `test-${clients++}`;
    const source = await connect(url, name);
    const named = async () => (await admin.clientList()).filter((each) => each.name === name);
    const released = async () => {
      if (pooled) await eventually(() => source.clientsInUse).toBe(0);
      else await eventually(async () => (await named()).length).toBe(1);
    };
    onTestFinished(released);
    return { admin, source, released };
  }
  const incr = ({ multi }) => multi.incr("n");
  const idOf = (client) => (client.clientId ? client.clientId() : client.client("ID"));

  test("four INCR and four DECR leave 0, and give their replies", async () => {
    const { admin, source } = await setUp();
    const replies = redisTransaction(source, ({ multi }) => {
      for (let i = 0; i < 4; i++) multi.incr("n");
      for (let i = 0; i < 4; i++) multi.decr("n");
    });
    expect(await valueOf(replies)).toEqual([1, 2, 3, 4, 3, 2, 1, 0]);
    expect(await admin.get("n")).toBe("0");
  });

  test("nothing queued gives no replies, and a missing key a null", async () => {
    const { source } = await setUp();
    expect(await valueOf(redisTransaction(source, () => {}, { watch: [] }))).toEqual([]);
    expect(await valueOf(redisTransaction(source, ({ multi }) => multi.get("n")))).toEqual([null]);
  });

  const declined = new Declined();
  test.each([
    ["an Err", () => err(declined)],
    ["a throw", () => Promise.reject(declined)],
  ])("%s runs no command, and leaves no key watched", async (_, fail) => {
    const { admin, source } = await setUp();
    const failed = redisTransaction(source, (tx) => (incr(tx), fail()), { watch: "watched" });
    expect(await errorOf(failed)).toBe(declined);
    await admin.set("watched", "changed");
    expect(await valueOf(redisTransaction(source, incr))).toEqual([1]);
  });

  test("a change to a watched key is a WatchConflict, and runs errdefer", async () => {
    const { admin, source } = await setUp();
    const refund = vi.fn();
    const body = async (tx, s) => (s.errdefer(refund), await admin.set("b", "1"), incr(tx));
    const error = await errorOf(redisTransaction(source, body, { watch: ["a", "b"] }));
    expect(error).toBeInstanceOf(WatchConflict);
    expect(refund.mock.calls).toEqual([[error]]);
    expect(await admin.get("n")).toBe(null);
  });

  test("a command that fails is a PartialExec with the replies, and is never retried", async () => {
    const { admin, source } = await setUp();
    const body = ({ multi }) => multi.set("text", "a").incr("text").incr("n");
    const error = await errorOf(redisTransaction(source, body, { attempts: 3, when: () => true }));
    expect(error).toBeInstanceOf(PartialExec);
    expect(error).toMatchObject({ replies: ["OK", error.cause, 1], failed: [1] });
    expect(error.cause.message).toContain("not an integer");
    expect(await admin.get("n")).toBe("1");
  });

  test("a command that Redis refuses to queue stops them all", async () => {
    const { admin, source } = await setUp();
    const error = await errorOf(redisTransaction(source, (tx) => queueRaw(incr(tx), ["GET"])));
    expect(error).toBeInstanceOf(DatabaseError);
    expect(error).toMatchObject({ op: "commit", code: "EXECABORT", outcomeUnknown: false });
    expect(await admin.get("n")).toBe(null);
  });

  test("a refused MULTI lets the commands run, so it is an unknown outcome and is not retried", async () => {
    const root = await connected(createClient({ url: redisUrl() }));
    await root.aclSetUser("limited", ["on", ">secret", "~*", "+@all", "-multi", "-exec"]);
    const login = { username: "limited", password: "secret" };
    const { admin, source } = await setUp(Object.assign(new URL(redisUrl()), login).href);
    const error = await errorOf(redisTransaction(source, incr, { attempts: 3, when: () => true }));
    expect(error).toMatchObject({ op: "commit", code: "ERR_MULTI_REFUSED", outcomeUnknown: true });
    await eventually(() => admin.get("n")).toBe("1");
  });

  test("two that share the client have a connection each, so neither ends the other's WATCH", async () => {
    const { admin, source } = await setUp();
    const [watching, resume] = [gate(), gate()];
    const ids = new Set();
    const slow = async (tx) => {
      ids.add(await idOf(tx.client));
      watching.open();
      await resume.opened;
      incr(tx);
    };
    const first = redisTransaction(source, slow, { watch: "n" });
    await watching.opened;
    const quick = async (tx) => (ids.add(await idOf(tx.client)), incr(tx));
    await valueOf(redisTransaction(source, quick, { watch: "other" }));
    resume.open();
    expect(await errorOf(first)).toBeInstanceOf(WatchConflict);
    expect([ids.size, await admin.get("n")]).toEqual([2, "1"]);
  });

  test("with attempts, 20 concurrent read-and-writes lose no update", async () => {
    const { admin, source } = await setUp();
    const add = async ({ client, multi }) => multi.set("n", Number(await client.get("n")) + 1);
    const options = { watch: "n", attempts: 100, delay: 1, maxDelay: 20 };
    await Promise.all(
      Array.from({ length: 20 }, () => valueOf(redisTransaction(source, add, options))),
    );
    expect(await admin.get("n")).toBe("20");
  });

  test("a connection that is lost after WATCH never runs the commands unwatched", async () => {
    const { admin, source } = await setUp();
    const body = async (tx) => {
      const lost = new Promise((resolve) => tx.client.once("error", resolve).once("end", resolve));
      await admin.sendCommand(["CLIENT", "KILL", "ID", String(await idOf(tx.client))]);
      await lost;
      incr(tx);
    };
    const error = await errorOf(redisTransaction(source, body, { watch: "n" }));
    expect(error).toMatchObject({ code: "ERR_CONNECTION_CLOSED", outcomeUnknown: false });
    expect(await admin.get("n")).toBe(null);
    expect(await valueOf(redisTransaction(source, incr, { watch: "n" }))).toEqual([1]);
  });

  test("a lost answer to EXEC is an unknown outcome, and EXEC is not sent again", async () => {
    const proxy = await losingAnswerTo("EXEC", redisUrl(), /\*1\r\n/);
    const { admin, source, released } = await setUp(proxy.url);
    const error = await errorOf(redisTransaction(source, incr, { attempts: 3, when: () => true }));
    expect(error).toMatchObject({ name: "DatabaseError", op: "commit", outcomeUnknown: true });
    await released();
    expect(await admin.get("n")).toBe("1");
  });

  test("a failed WATCH is a DatabaseError, and the body does not run", async () => {
    const proxy = await losingAnswerTo("WATCH", redisUrl());
    const { source } = await setUp(proxy.url);
    const body = vi.fn();
    const error = await errorOf(redisTransaction(source, body, { watch: "n" }));
    expect(error).toMatchObject({ name: "DatabaseError", op: "begin", outcomeUnknown: false });
    expect(body).not.toHaveBeenCalled();
  });

  test("an abort while the connection is coming gives it up", async () => {
    const { admin, source } = await setUp();
    const controller = new AbortController();
    const body = vi.fn();
    const result = redisTransaction(source, body, { watch: "n", signal: controller.signal });
    controller.abort();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(body).not.toHaveBeenCalled();
    await admin.set("n", "1");
    expect(await valueOf(redisTransaction(source, incr))).toEqual([2]);
  });

  test("a body that runs EXEC itself is a Panic, and no command runs", async () => {
    const { admin, source } = await setUp();
    expect(await errorOf(redisTransaction(source, (tx) => incr(tx).exec()))).toBeInstanceOf(Panic);
    expect(await admin.get("n")).toBe(null);
  });

  test("a DISCARD that is queued as a raw command is an unknown outcome", async () => {
    const { admin, source } = await setUp();
    const body = (tx) => (queueRaw(tx.multi, ["DISCARD"]), incr(tx));
    const error = await errorOf(redisTransaction(source, body, { attempts: 3, when: () => true }));
    expect(error.outcomeUnknown).toBe(true);
    expect(await admin.get("n")).toBe("1");
  });

  test("an abort ends the wait for a WATCH that gets no answer", async () => {
    const proxy = await stallingProxy(redisUrl());
    const { source, released } = await setUp(proxy.url);
    const [controller, body] = [new AbortController(), vi.fn()];
    const stall = proxy.stallAt("WATCH");
    const result = redisTransaction(source, body, { watch: "n", signal: controller.signal });
    await stall.reached;
    controller.abort();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(body).not.toHaveBeenCalled();
    stall.resume();
    await released();
  });

  test("an abort ends the rollback on a connection that has gone silent", async () => {
    const proxy = await stallingProxy(redisUrl());
    const { source, released } = await setUp(proxy.url);
    const stall = proxy.stallAt("UNWATCH");
    const controller = new AbortController();
    const body = () => (controller.abort(), declined);
    const result = redisTransaction(source, body, { watch: "n", signal: controller.signal });
    expect(await errorOf(result)).toBe(declined);
    stall.resume();
    await released();
  });

  test("a watch that is no key is a Panic", async () => {
    const { source } = await setUp();
    const error = await errorOf(redisTransaction(source, incr, { watch: ["n", undefined] }));
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain("watch must be");
  });

  test("a fault at any step is reported, and the connection goes back", async () => {
    const { source, released } = await setUp();
    const failures = new Set();
    const check = async ({ result }) => {
      if (result.isErr()) failures.add(result.error.op ?? result.error.name);
      await released();
    };
    const job = () => redisTransaction(source, incr, { watch: "n" });
    await valueOf(sweep(job, { check, timeout: 50_000 }));
    expect([...failures].sort()).toEqual(["CleanupError", "begin", "commit"]);
  });

  if (pooled) return;

  test("it writes to the database that the client has selected", async () => {
    const { admin, source } = await setUp(`${redisUrl()}/1`);
    for (const database of [1, 2, 0]) {
      await source.select(database);
      await valueOf(redisTransaction(source, incr));
      await admin.select(database);
      expect(await admin.get("n")).toBe("1");
    }
  });

  test("it writes to the selected database while the client reconnects, too", async () => {
    const { admin, source } = await setUp();
    await source.select(3);
    const result = new Promise((resolve) =>
      source.once("connect", () => resolve(redisTransaction(source, incr))),
    );
    await admin.sendCommand(["CLIENT", "KILL", "ID", String(await idOf(source))]);
    await valueOf(result);
    expect([await source.get("n"), await admin.get("n")]).toEqual(["1", null]);
  });

  test("a server that takes no more connections is a DatabaseError, not a wait", async () => {
    const proxy = await losingAnswerTo("NO SUCH WORD", redisUrl());
    const { source } = await setUp(proxy.url);
    proxy.refuse();
    const error = await errorOf(redisTransaction(source, incr));
    expect(error).toMatchObject({ op: "begin", code: "ECONNREFUSED" });
  });
});

test("a cluster, or what is no client, is a Panic", async () => {
  const cluster = new Cluster([redisUrl()], { lazyConnect: true });
  for (const source of [cluster, createCluster({ rootNodes: [{ url: redisUrl() }] }), undefined]) {
    const error = await errorOf(redisTransaction(source, () => {}));
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain("redisTransaction takes a");
  }
});

import { Panic } from "errdefer";
import { redisTransaction, WatchConflict } from "errdefer/db";
import Redis from "ioredis";
import * as redis from "redis";
import { describe, expect, test } from "vitest";
import { errorOf, gate, valueOf } from "../outcomes.js";
import { connected, createClientPool } from "./clients.js";
import { redisUrl } from "../servers.js";

// Each option is held against the driver itself, so a version that lacks one passes by ignoring it.

const url = redisUrl;
const client = (options) => connected(redis.createClient({ url: url(), ...options }));
const pool = (options, own) =>
  connected(createClientPool({ url: url(), ...options }, { maximum: 8, ...own }));
const ioredis = (options) => connected(new Redis(url(), { lazyConnect: true, ...options }));

// A reply's type is its first byte. redis 5.0 does not export their names.
const byte = (mark) => mark.charCodeAt(0);
const typeMapping = {
  [byte("$")]: Buffer,
  [byte("+")]: Buffer,
  [byte("=")]: Buffer,
  [byte(":")]: String,
};
const cache = { ttl: 0, maxEntries: 0 };
const sharedCache = () => redis.BasicClientSideCache && new redis.BasicClientSideCache(cache);

describe.each([
  ["a pool with keyPrefix", () => pool({ keyPrefix: "app:" })],
  [
    "a pool made from a client with keyPrefix",
    async () =>
      connected(
        redis
          .createClient({ url: url(), keyPrefix: "app:" })
          .createPool({ minimum: 8, maximum: 8 }),
      ),
  ],
  ["a pool with a type mapping", () => pool({ commandOptions: { typeMapping } })],
  ["a pool's withCommandOptions", async () => (await pool()).withCommandOptions({ typeMapping })],
  [
    "a pool with keyPrefix, a database and a type mapping",
    async () => (await pool({ keyPrefix: "app:", database: 2 })).withTypeMapping(typeMapping),
  ],
  ["a pool with clientSideCache", () => pool({ RESP: 3 }, { clientSideCache: cache })],
  ["a pool whose clients have a cache", () => pool({ RESP: 3, clientSideCache: cache })],
  ["a pool with commandsQueueMaxLength", () => pool({ commandsQueueMaxLength: 20 })],
  ["a pool that speaks RESP2", () => pool({ RESP: 2, disableOfflineQueue: true })],
  ["a client with keyPrefix", () => client({ keyPrefix: "app:" })],
  ["a client with a type mapping", () => client({ commandOptions: { typeMapping }, database: 2 })],
  ["a client's withTypeMapping", async () => (await client()).withTypeMapping(typeMapping)],
  ["a client with a cache object", () => client({ RESP: 3, clientSideCache: sharedCache() })],
  ["ioredis with keyPrefix", () => ioredis({ keyPrefix: "app:", db: 2 })],
  ["ioredis with auto-pipelining", () => ioredis({ enableAutoPipelining: true })],
  ["ioredis with no offline queue", () => ioredis({ enableOfflineQueue: false })],
  ["ioredis with stringNumbers", () => ioredis({ stringNumbers: true })],
])("on %s", (name, connect) => {
  const isMapped = /type ?mapping|withCommandOptions/i.test(name);

  async function setUp() {
    await (await client()).flushAll();
    return connect();
  }

  test("a transaction watches, reads and writes the keys that the driver does", async () => {
    const source = await setUp();
    await source.set("n", "1");
    const meddled = async ({ multi }) => (await source.set("n", "2"), multi.set("n", "9"));
    const error = await errorOf(redisTransaction(source, meddled, { watch: "n" }));
    expect(error).toBeInstanceOf(WatchConflict);

    const body = async ({ client, multi }) => {
      expect(await client.get("n")).toEqual(isMapped ? Buffer.from("2") : "2");
      return multi.get("n").set("m", "3");
    };
    const [read] = await valueOf(redisTransaction(source, body, { watch: "n" }));
    const [own] = await source.multi().get("n").exec();
    expect(read).toEqual(Array.isArray(own) ? own[1] : own);
    expect([String(read), String(await source.get("m"))]).toEqual(["2", "3"]);
  });

  test("four writers lose no increment", async () => {
    const source = await setUp();
    const add = async ({ client, multi }) => {
      // Fills the cache, if there is one, as another part of a program would.
      await source.get("n");
      return multi.set("n", String(Number(String((await client.get("n")) ?? 0)) + 1));
    };
    const options = { watch: "n", attempts: 1000, delay: 0 };
    const writer = async () => {
      for (let i = 0; i < 5; i++) await valueOf(redisTransaction(source, add, options));
    };
    await Promise.all(Array.from({ length: 4 }, writer));
    const [total] = await valueOf(redisTransaction(source, ({ multi }) => multi.get("n")));
    expect(String(total)).toBe("20");
  });
});

test.each([
  ["a pool", () => pool({ RESP: 3 }, { clientSideCache: cache })],
  ["a client", () => client({ RESP: 3, clientSideCache: sharedCache() })],
])("every read in a transaction reaches the server, on %s with a cache", async (_, connect) => {
  const [admin, source] = [await client(), await connect()];
  await admin.set("n", "1");
  await source.get("n");
  await admin.configResetStat();
  const body = async ({ client }) => void (await client.get("n"), await client.get("n"));
  await valueOf(redisTransaction(source, body, { watch: "n" }));
  expect(await admin.info("commandstats")).toContain("cmdstat_get:calls=2,");
});

test("commands that overflow commandsQueueMaxLength never run, now or with the next ones", async () => {
  const source = await pool({ commandsQueueMaxLength: 10 }, { maximum: 1 });
  await source.del("n");
  const flood = ({ multi }) => Array.from({ length: 20 }).forEach(() => multi.incr("n"));
  const error = await errorOf(redisTransaction(source, flood));
  expect(error.message).toBe(
    "the commit failed: the commands do not fit in commandsQueueMaxLength",
  );
  expect(await valueOf(redisTransaction(source, ({ multi }) => multi.incr("n")))).toEqual([1]);
});

test("a pool that times out says so", async () => {
  const source = await pool({}, { maximum: 1, acquireTimeout: 1 });
  const done = gate();
  const held = source.execute(() => done.opened);
  const error = await errorOf(redisTransaction(source, () => {}));
  done.open();
  await held;
  expect(error.message).toContain("the pool timed out waiting for a free connection");
});

test("a database that ioredis cannot select is an error, not a write to database 0", async () => {
  const source = await ioredis({ db: 999 });
  const error = await errorOf(redisTransaction(source, ({ multi }) => multi.incr("n")));
  expect(error.message).toContain("the database does not exist");
});

test("ioredis's discard is a Panic, since what follows would run outside the transaction", async () => {
  const source = await ioredis();
  await source.del("n");
  const body = ({ multi }) => multi.discard().incr("n");
  expect(await errorOf(redisTransaction(source, body))).toBeInstanceOf(Panic);
  expect(await source.get("n")).toBe(null);
});

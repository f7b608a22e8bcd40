import { Panic } from "errdefer";
import { redisTransaction } from "errdefer/db";
import Redis from "ioredis";
import * as redis from "redis";
import { describe, expect, test } from "vitest";
import { Declined, errorOf, valueOf } from "../outcomes.js";
import { connected, createClientPool } from "./clients.js";
import { redisUrl } from "../servers.js";

const sources = {
  "a pool": () => createClientPool({ url: redisUrl() }, { minimum: 1, maximum: 1 }),
  "a client": () => redis.createClient({ url: redisUrl() }),
  ioredis: () => new Redis(redisUrl(), { lazyConnect: true }),
};

const raw = (client, ...args) => (client.call ? client.call(...args) : client.sendCommand(args));

describe.each(Object.keys(sources))("a body's own commands on %s", (name) => {
  async function setUp() {
    const other = await connected(sources["a client"]());
    await other.flushAll();
    await other.set("n", "1");
    return { other, source: await connected(sources[name]()) };
  }

  test.each([
    ["MULTI", (client) => client.multi().get("n").exec()],
    ["a raw MULTI", async (client) => (await raw(client, "multi"), raw(client, "discard"))],
    ["RESET", (client) => raw(client, "RESET")],
    [
      "a MULTI on a pipeline or another face",
      (client) =>
        client.pipeline
          ? client.pipeline().multi().get("n").exec().exec()
          : client.withTypeMapping({}).multi().get("n").exec(),
    ],
  ])("%s cannot end the WATCH and lose another's write", async (_, send) => {
    const { other, source } = await setUp();
    const body = async ({ client, multi }) => {
      await send(client);
      return multi.set("n", "2");
    };
    expect(await errorOf(redisTransaction(source, body, { watch: "n" }))).toBeInstanceOf(Panic);
    expect([await other.get("n"), await source.get("n")]).toEqual(["1", "1"]);
  });

  test("a key that the body watches is guarded too", async () => {
    const { source } = await setUp();
    const body = async ({ client }) => (await client.watch("n"), client.multi().get("n").exec());
    expect((await errorOf(redisTransaction(source, body))).message).toMatch(/end the WATCH/);
  });

  test("a MULTI is allowed while nothing is watched", async () => {
    const { other, source } = await setUp();
    const body = async ({ client, multi }) => {
      await client.multi().incr("n").exec();
      return multi.incr("n");
    };
    await valueOf(redisTransaction(source, body));
    expect(await other.get("n")).toBe("3");
  });

  test("a MULTI that is left open is a Panic, and nothing runs", async () => {
    const { source } = await setUp();
    const body = async ({ client, multi }) => (await raw(client, "MULTI"), multi.incr("n"));
    const error = await errorOf(redisTransaction(source, body));
    expect([error instanceof Panic, await source.get("n")]).toEqual([true, "1"]);
  });

  test.each([
    ["sent", async ({ client }) => void (await client.select(3))],
    ["raw", async ({ client }) => void (await raw(client, "select", "3"))],
    ["queued", ({ multi }) => multi.select(3)],
    ["followed by a failure", async ({ client }) => (await client.select(3), new Declined())],
  ])("a SELECT that is %s does not move the connection's next user", async (how, body) => {
    const { source } = await setUp();
    const result = await redisTransaction(source, body);
    expect([result.isErr(), await source.get("n")]).toEqual([how.endsWith("failure"), "1"]);
  });
});

test.each([
  [(multi) => multi.addCommand(["MULTI"]), "MULTI cannot be queued"],
  [(multi) => multi.addCommand(["watch", "n"]), "WATCH cannot be queued"],
  [(multi) => multi.set("name", undefined), "argument 2 of SET must be a string or a Buffer"],
])("a command that redis would fail alone commits none of the others (%#)", async (queue, why) => {
  const pool = await connected(sources["a pool"]());
  await pool.set("n", "1");
  const error = await errorOf(redisTransaction(pool, ({ multi }) => queue(multi.incr("n"))));
  expect([error.message, await pool.get("n")]).toEqual([expect.stringContaining(why), "1"]);
});

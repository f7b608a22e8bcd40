import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createTRPCClient, httpLink } from "@trpc/client";
import { initTRPC, TRPCError } from "@trpc/server";
import { createHTTPServer } from "@trpc/server/adapters/standalone";
import { Queue, Worker } from "bullmq";
import { err, must } from "errdefer";
import { pgTransaction, transaction } from "errdefer/db";
import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import { postgresUrl, redisUrl } from "../db/servers.js";
import { startWorker } from "./bullmq.js";
import { respond } from "./response.js";
import { appRouter } from "./trpc.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

it("the page shows the code that is tested here, and no other", () => {
  const blocks = read("../../docs/frameworks.md").matchAll(/^```(?:ts|typescript)\n([^]*?)^```$/gm);
  expect([...blocks].map(([, code]) => code)).toEqual(
    ["trpc.ts", "response.ts", "bullmq.ts"].map(read),
  );
});

async function database(seats = 1) {
  const pool = new pg.Pool({ connectionString: postgresUrl() });
  onTestFinished(() => pool.end());
  await pool.query(`
    drop table if exists bookings, stock;
    create table bookings (seat int unique deferrable initially deferred);
    create table stock as select ${seats} as seats`);
  const booked = async () =>
    (await pool.query("select seat from bookings")).rows.map(({ seat }) => seat);
  return { pool, booked };
}

async function serve(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const book = async (tx) => must(await tx.query("insert into bookings values (1)"));

describe("tRPC", () => {
  async function setUp(seats) {
    const { pool, booked } = await database(seats);
    const url = await serve(
      createHTTPServer({ router: appRouter, createContext: () => ({ pool }) }),
    );
    return { booked, api: createTRPCClient<typeof appRouter>({ links: [httpLink({ url })] }) };
  }

  it("commits a success, and rolls back a failure, which keeps its code", async () => {
    const { api, booked } = await setUp(1);
    expect(await api.book.mutate({ seat: 1 })).toEqual({ seat: 1 });
    await expect(api.book.mutate({ seat: 2 })).rejects.toMatchObject({
      message: "no seats are left",
      data: { code: "CONFLICT" },
    });
    await expect(api.book.mutate({ seat: "a" })).rejects.toMatchObject({
      data: { code: "BAD_REQUEST" },
    });
    expect(await booked()).toEqual([1]);
  });

  it("answers a failed commit with a 500 that does not tell why", async () => {
    const { api, booked } = await setUp(2);
    await api.book.mutate({ seat: 1 });
    await expect(api.book.mutate({ seat: 1 })).rejects.toMatchObject({
      message: "internal error",
      data: { httpStatus: 500 },
    });
    expect(await booked()).toEqual([1]);
  });

  it("commits a failure if what next() gives is returned as it is", async () => {
    const { pool, booked } = await database();
    const t = initTRPC.create();
    const naive = t.procedure.use(({ next }) =>
      transaction(
        () => pgTransaction(pool),
        (tx) => next({ ctx: { tx } }),
      ).then(must),
    );
    const fail = naive.mutation(async ({ ctx }) => {
      await book(ctx.tx);
      throw new TRPCError({ code: "CONFLICT" });
    });
    await expect(t.router({ fail }).createCaller({}).fail()).rejects.toThrow("CONFLICT");
    expect(await booked()).toEqual([1]);
  });
});

describe("a Response", () => {
  const answer = (status) => (tx) => book(tx).then(() => new Response(null, { status }));

  it.each([
    [201, [1]],
    [303, [1]],
    [409, []],
    [500, []],
  ])("with the status %i leaves the rows %j", async (status, rows) => {
    const { pool, booked } = await database();
    expect((await respond(pool, answer(status))).status).toBe(status);
    expect(await booked()).toEqual(rows);
  });

  it("is not given if the commit fails", async () => {
    const { pool } = await database();
    await respond(pool, answer(201));
    await expect(respond(pool, answer(201))).rejects.toThrow(/commit/i);
  });

  it("commits, though it is a 4xx, if it is returned as it is", async () => {
    const { pool, booked } = await database();
    must(await transaction(() => pgTransaction(pool), answer(409)));
    expect(await booked()).toEqual([1]);
  });
});

describe("BullMQ", () => {
  async function run(data, start) {
    const { hostname: host, port, password } = new URL(redisUrl());
    const connection = { host, port: Number(port), password };
    const queue = new Queue(randomUUID(), { connection });
    const worker = start(queue.name, connection);
    onTestFinished(() => worker.close().then(() => queue.close()));
    const { id } = await queue.add("mail", data, { attempts: 2 });
    await expect.poll(() => queue.getJobState(id), { timeout: 30_000 }).toMatch(/completed|failed/);
    const { attemptsMade, returnvalue, failedReason } = await queue.getJob(id);
    return { state: await queue.getJobState(id), attemptsMade, returnvalue, failedReason };
  }

  it.each([
    ["completes with the value", [200], { state: "completed", returnvalue: { id: "m1" } }],
    ["tries again after a 5xx", [503, 200], { state: "completed", attemptsMade: 2 }],
    ["fails once its attempts are used", [503, 503], { state: "failed", attemptsMade: 2 }],
    ["gives up at a 4xx", [400], { state: "failed", failedReason: expect.stringMatching(/400$/) }],
    [
      "waits out a 429 without using an attempt",
      [429, 429, 200],
      { state: "completed", attemptsMade: 1 },
    ],
  ])("%s", async (_, statuses, expected) => {
    let calls = 0;
    const url = await serve(
      createServer((_, res) =>
        res.writeHead(statuses[calls++], { "retry-after": "0" }).end('{"id":"m1"}'),
      ),
    );
    expect(await run({ to: "a" }, (...args) => startWorker(...args, url))).toMatchObject(expected);
    expect(calls).toBe(statuses.length);
  });

  it("does not try invalid data again", async () => {
    const url = await serve(createServer((_, res) => res.end('{"id":"m1"}')));
    expect(await run({}, (...args) => startWorker(...args, url))).toMatchObject({
      state: "failed",
      attemptsMade: 1,
    });
  });

  it("stops the work of a job that is cancelled", async () => {
    let worker;
    const url = await serve(createServer(() => worker.cancelAllJobs()));
    expect(await run({ to: "a" }, (...args) => (worker = startWorker(...args, url)))).toMatchObject(
      {
        state: "failed",
        failedReason: expect.stringContaining("aborted"),
      },
    );
  });

  it("completes a job whose Err is returned as it is", async () => {
    const naive = (name, connection) => new Worker(name, async () => err("lost"), { connection });
    expect(await run({}, naive)).toMatchObject({ state: "completed" });
  });
});

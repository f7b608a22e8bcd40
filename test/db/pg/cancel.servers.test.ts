import dns from "node:dns";
import { getEventListeners, once } from "node:events";
import { connect, Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { Aborted, onFault, Panic, scope, TimedOut } from "errdefer";
import { pgTransaction, transaction } from "errdefer/db";
import pg from "pg";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { errorOf, gate, valueOf } from "../outcomes.js";
import { freshTables, statementsOf, testPool } from "../pools.js";
import { postgresUrl } from "../servers.js";
import { CANCEL_REQUEST, stallingProxy } from "../stalling-proxy.js";

// A statement is made slow by a lock that `admin` holds, so that it ends only when it is made to.
const BLOCKED = "select pg_advisory_xact_lock(1)";
const write = (tx, id = 1) => tx.query("insert into items values ($1)", [id]);

async function setUp(options = {}) {
  const admin = testPool(postgresUrl());
  const proxy = await stallingProxy(postgresUrl());
  const pool = testPool(proxy.url, options);
  const ids = await freshTables(admin);
  await admin.query("select pg_advisory_lock(1)");
  const count = async () => (await admin.query("select from pg_locks where not granted")).rowCount;
  const waiters = (n) => expect.poll(count, { timeout: 30_000 }).toBe(n);
  const unlock = () => admin.query("select pg_advisory_unlock(1)");
  const controller = new AbortController();
  const abortWhenBlocked = () => waiters(1).then(() => controller.abort());
  const faults = [];
  onTestFinished(onFault((fault) => faults.push(fault)));
  const { signal } = controller;
  return { admin, proxy, pool, ids, waiters, unlock, controller, signal, abortWhenBlocked, faults };
}

const cancelling = (db, body, options) =>
  transaction((signal) => pgTransaction(db, { signal, cancel: true }), body, options);
const writeAndBlock = (tx) => write(tx).andThen(() => tx.query(BLOCKED));

describe("with cancel", () => {
  const login = () => {
    const { username: user, password, port } = new URL(postgresUrl());
    return { connectionString: undefined, user, password, port, database: "postgres" };
  };
  const socketFolder = async () => {
    const { rows } = await testPool(postgresUrl()).query("show unix_socket_directories");
    return rows[0].unix_socket_directories;
  };
  // Like a cloud's connector, it picks its own address. The pool's is a socket that does not exist.
  const tunnel = () => {
    const socket = new Socket();
    const connect = socket.connect.bind(socket);
    return Object.assign(socket, { connect: () => connect(Number(login().port), "127.0.0.1") });
  };

  test.each([
    ["TCP", () => ({})],
    ["TLS", () => ({ ssl: { rejectUnauthorized: false } })],
    ["a Unix socket", async () => ({ ...login(), host: await socketFolder() })],
    [
      "a stream of the pool's own",
      async () => ({ ...login(), host: `${await socketFolder()}/none`, stream: tunnel }),
    ],
    ["a pipeline", () => ({ pipeline: true })],
  ])("an abort stops a statement over %s, though the pool is exhausted", async (_, options) => {
    const { pool, ids, signal, waiters, abortWhenBlocked, faults } = await setUp(await options());
    const result = cancelling(pool, writeAndBlock, { signal });
    const next = cancelling(pool, (tx) => write(tx, 2));
    await abortWhenBlocked();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    await waiters(0);
    await valueOf(next);
    expect([await ids(), faults]).toEqual([[2], []]);
  });

  test("a scope's timeout is TimedOut, and runs errdefer", async () => {
    const { pool, ids, waiters } = await setUp();
    await pool.query("select 1");
    const refund = vi.fn();
    const body = async function* (s) {
      s.errdefer(refund);
      yield* writeAndBlock(yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true })));
    };
    expect(await errorOf(scope(body, { timeout: 100 }))).toBeInstanceOf(TimedOut);
    await waiters(0);
    expect(refund).toHaveBeenCalledOnce();
    expect(await ids()).toEqual([]);
  });

  test("a statement that catches the first request is asked again", async () => {
    const { pool, signal, waiters, abortWhenBlocked } = await setUp();
    const stubborn = `do $$ begin perform pg_advisory_xact_lock(1);
      exception when query_canceled then perform pg_advisory_xact_lock(1); end $$`;
    const body = (tx) =>
      errorOf(cancelling(tx, (inner) => inner.query(stubborn), { signal })).then(() => write(tx));
    const result = cancelling(pool, body);
    await abortWhenBlocked();
    await valueOf(result);
    await waiters(0);
  });

  test("later statements are not sent, and a body that ignores that cannot commit", async () => {
    const { pool, ids, controller, signal } = await setUp();
    const statements = statementsOf(pool);
    const open = () => pgTransaction(pool, { signal, cancel: true });
    const error = await errorOf(
      transaction(open, async (tx) => {
        await write(tx);
        controller.abort();
        expect((await errorOf(write(tx, 2))).code).toBe("ERR_CANCELLED");
      }),
    );
    expect(error).toMatchObject({ op: "commit", code: "ERR_CANCELLED", outcomeUnknown: false });
    expect(statements).toEqual(["BEGIN", "insert into items values ($1)", "ROLLBACK"]);
    expect(await ids()).toEqual([]);
  });

  test("a request that comes late does not hit the pool's next user", async () => {
    const { pool, proxy, ids, signal, waiters, unlock, abortWhenBlocked, admin } = await setUp();
    const request = proxy.stallAt(CANCEL_REQUEST);
    const result = cancelling(pool, writeAndBlock, { signal });
    await abortWhenBlocked();
    const { closed } = await request.reached;
    await unlock();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);

    await admin.query("select pg_advisory_lock(1)");
    const next = cancelling(pool, (tx) => tx.query(BLOCKED).andThen(() => write(tx, 2)));
    await waiters(1);
    request.resume();
    await closed;
    await unlock();
    await valueOf(next);
    expect(await ids()).toEqual([2]);
  });

  test("COMMIT is never cancelled", async () => {
    const { admin, pool, ids, signal, unlock, abortWhenBlocked } = await setUp();
    await admin.query(`
      create or replace function wait() returns trigger language plpgsql as
        $$ begin perform pg_advisory_xact_lock(1); return null; end $$;
      create constraint trigger wait after insert on items initially deferred
        for each row execute function wait()`);
    const result = transaction(
      () => pgTransaction(pool, { signal, cancel: true }),
      (tx) => write(tx),
    );
    await abortWhenBlocked();
    await unlock();
    await valueOf(result);
    // A connection is discarded after a request to cancel, so there was none.
    expect([await ids(), pool.idleCount]).toEqual([[1], 1]);
  });

  test("a script that holds a COMMIT is not cancelled, so the abort cannot hide it", async () => {
    const { pool, ids, signal, unlock, abortWhenBlocked } = await setUp();
    const body = (tx) => tx.query(`insert into items values (1); commit; ${BLOCKED}`);
    const result = cancelling(pool, body, { signal });
    await abortWhenBlocked();
    await unlock();
    expect(await errorOf(result)).toMatchObject({ code: "ERR_ENDED_BY_STATEMENT" });
    expect(await ids()).toEqual([1]);
  });

  test("the transaction's signal cancels a savepoint's statement", async () => {
    const { pool, ids, signal, waiters, abortWhenBlocked } = await setUp();
    const body = (tx) => transaction(() => pgTransaction(tx), writeAndBlock);
    const result = cancelling(pool, body, { signal });
    await abortWhenBlocked();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    await waiters(0);
    expect(await ids()).toEqual([]);
  });

  test("a savepoint's own abort undoes it alone, and nothing runs until the request has landed", async () => {
    const { pool, proxy, ids, signal, waiters, unlock, abortWhenBlocked } = await setUp();
    const statements = statementsOf(pool);
    const request = proxy.stallAt(CANCEL_REQUEST);
    const result = cancelling(pool, async (tx) => {
      expect(await errorOf(cancelling(tx, writeAndBlock, { signal }))).toBeInstanceOf(Aborted);
      return write(tx, 2);
    });
    await abortWhenBlocked();
    await request.reached;
    await unlock();
    await waiters(0);
    expect(statements.at(-1)).toBe(BLOCKED);
    request.resume();
    await valueOf(result);
    expect(await ids()).toEqual([2]);
  });

  test("a request that cannot be delivered is reported, and the work is rolled back", async () => {
    const { pool, proxy, ids, signal, waiters, unlock, controller, faults } = await setUp();
    const inner = (tx) => cancelling(tx, writeAndBlock, { signal });
    const result = cancelling(pool, inner);
    await waiters(1);
    proxy.refuse();
    controller.abort();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(faults).toMatchObject([{ code: "ERR_CANCEL_FAILED", cause: { code: "ECONNREFUSED" } }]);
    await unlock();
    expect([await ids(), pool.totalCount]).toEqual([[], 0]);
  });

  test("a request that stalls is reported by the time of the result", async () => {
    const { pool, proxy, signal, waiters, abortWhenBlocked, faults } = await setUp();
    proxy.stallAt(CANCEL_REQUEST);
    const result = cancelling(pool, writeAndBlock, { signal });
    await abortWhenBlocked();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(faults).toMatchObject([{ _tag: "DatabaseError", code: "ERR_CANCEL_FAILED" }]);
    await waiters(1);
  });

  test.each([
    ["the transaction's", (body) => body],
    ["a savepoint's", (body, signal) => (tx) => cancelling(tx, body, { signal })],
  ])("a statement that catches every request is reported, after %s abort", async (whose, wrap) => {
    const { pool, signal, abortWhenBlocked, faults } = await setUp();
    const stubborn = `do $$ begin loop begin perform pg_advisory_xact_lock(1); return;
      exception when query_canceled then null; end; end loop; end $$`;
    const body = wrap((tx) => tx.query(stubborn), signal);
    const result = cancelling(pool, body, whose === "a savepoint's" ? {} : { signal });
    await abortWhenBlocked();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(faults).toMatchObject([{ code: "ERR_CANCEL_FAILED" }]);
  });

  test("a request that stalls is not reported if the statement ends by itself", async () => {
    const { pool, proxy, signal, unlock, abortWhenBlocked, faults } = await setUp();
    const request = proxy.stallAt(CANCEL_REQUEST);
    const result = cancelling(pool, writeAndBlock, { signal });
    await abortWhenBlocked();
    await request.reached;
    await unlock();
    expect(await errorOf(result)).toBeInstanceOf(Aborted);
    expect(faults).toEqual([]);
  });

  test.each([
    ["TCP", false],
    ["TLS", { rejectUnauthorized: false }],
  ])(
    "a request over %s goes to the connection's address, wherever its name now leads",
    async (_, ssl) => {
      const { pool, signal, waiters, abortWhenBlocked, faults } = await setUp({
        ...login(),
        host: "db.test",
        ssl,
      });
      // The name leads to the server once. After that it is unknown.
      const lookup = vi
        .spyOn(dns, "lookup")
        .mockImplementation((_host, _options, done) => done(new Error("the name has moved")));
      lookup.mockImplementationOnce((_host, _options, done) =>
        done(null, [{ address: "127.0.0.1", family: 4 }]),
      );
      onTestFinished(() => lookup.mockRestore());
      const result = cancelling(pool, writeAndBlock, { signal });
      await abortWhenBlocked();
      expect(await errorOf(result)).toBeInstanceOf(Aborted);
      expect(faults).toEqual([]);
      await waiters(0);
    },
  );

  // The oldest pg that is supported has no such option.
  if ("sslnegotiation" in pg.defaults) {
    test("a request negotiates TLS directly if the pool does, and names the pool's host", async () => {
      // PostgreSQL takes direct TLS from version 17, so a proxy in front of it ends the TLS.
      const files = "select pg_read_file('server.key') as key, pg_read_file('server.crt') as cert";
      const [keys] = (await testPool(postgresUrl()).query(files)).rows;
      const names = [];
      const proxy = createTlsServer({ ...keys, ALPNProtocols: ["postgresql"] }, (near) => {
        names.push(near.servername);
        const far = connect(Number(login().port), "127.0.0.1").on("error", () => {});
        near
          .on("error", () => {})
          .pipe(far)
          .pipe(near);
      }).listen(0, "127.0.0.1");
      await once(proxy, "listening");
      onTestFinished(() => void proxy.close());

      const { pool, signal, waiters, abortWhenBlocked, faults } = await setUp({
        ...login(),
        host: "localhost",
        port: proxy.address().port,
        ssl: { ca: keys.cert },
        sslnegotiation: "direct",
      });
      const result = cancelling(pool, writeAndBlock, { signal });
      await abortWhenBlocked();
      expect(await errorOf(result)).toBeInstanceOf(Aborted);
      await waiters(0);
      expect([faults, names.slice(0, 2)]).toEqual([[], ["localhost", "localhost"]]);
    });
  }

  test("without an abort, the connection is reused and the signal keeps no listener", async () => {
    const { pool, ids, signal } = await setUp();
    const open = () => pgTransaction(pool, { signal, cancel: true });
    await valueOf(transaction(open, (tx) => cancelling(tx, (inner) => write(inner))));
    await errorOf(transaction(open, (tx) => write(tx)));
    expect([await ids(), pool.idleCount, getEventListeners(signal, "abort")]).toEqual([[1], 1, []]);
  });

  test.each([
    ["no signal", {}, { cancel: true }, "cancel needs a signal"],
    ["a value that is no boolean", {}, { cancel: "yes" }, "cancel must be one of"],
    ["one socket for a stream", { stream: new Socket() }, undefined, "the pool's stream option"],
  ])("%s is a Panic", async (_, poolOptions, options, words) => {
    const { pool, signal } = await setUp(poolOptions);
    const [, , error] = await pgTransaction(pool, options ?? { signal, cancel: true });
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain(words);
  });

  test("pg still has the undocumented members that a request is sent with", async () => {
    const client = await testPool(postgresUrl()).connect();
    client.release();
    expect([typeof client.processID, typeof client.secretKey]).toEqual(["number", "number"]);
    const { connection } = new pg.Client();
    for (const name of ["connect", "requestSsl", "cancel"]) {
      expect(connection[name]).toBeTypeOf("function");
    }
  });
});

test("without cancel, a body that finishes in spite of an abort commits", async () => {
  const { pool, ids, signal, unlock, abortWhenBlocked } = await setUp();
  const result = transaction((signal) => pgTransaction(pool, { signal }), writeAndBlock, {
    signal,
  });
  await abortWhenBlocked();
  await unlock();
  await valueOf(result);
  expect(await ids()).toEqual([1]);
});

test("an aborted wait for a savepoint, behind a slow statement, leaves the transaction whole", async () => {
  const { pool, ids, signal, unlock, abortWhenBlocked } = await setUp();
  const gaveUp = gate();
  const result = transaction(
    () => pgTransaction(pool),
    async (tx) => {
      void tx.query(BLOCKED);
      gaveUp.open((await pgTransaction(tx, { signal, readOnly: true }))[2]);
      return write(tx);
    },
  );
  await abortWhenBlocked();
  expect(await gaveUp.opened).toBeInstanceOf(Aborted);
  await unlock();
  await valueOf(result);
  expect(await ids()).toEqual([1]);
});

describe.each([{}, { pipeline: true }])(
  "a connection that goes silent, in a pool with %j",
  (options) => {
    test.each([
      ["BEGIN", false, (tx) => write(tx)],
      ["BEGIN", true, (tx) => write(tx)],
      ["INSERT", true, (tx) => write(tx)],
      ["SAVEPOINT", false, (tx, s) => s.use(pgTransaction(tx, { signal: s.signal }))],
      ["ROLLBACK", false, () => new Aborted()],
    ])("at %s is discarded after an abort (cancel: %j)", async (word, cancel, body) => {
      const { pool, proxy, ids, controller, signal } = await setUp(options);
      const stall = proxy.stallAt(word);
      const result = transaction((signal) => pgTransaction(pool, { signal, cancel }), body, {
        signal,
      });
      await stall.reached;
      const next = cancelling(pool, (tx) => write(tx, 2));
      controller.abort();
      expect(await errorOf(result)).toBeInstanceOf(Aborted);
      await valueOf(next);
      expect(await ids()).toEqual([2]);
    });
  },
);

import pg from "pg";
import { expect, onTestFinished } from "vitest";

/** A pool for one test, which fails if a client is still checked out at its end. */
export function testPool(connectionString, options = {}) {
  const pool = new pg.Pool({ connectionString, max: 1, ...options });
  // The pool reports here the idle clients that it has dropped.
  pool.on("error", () => {});
  onTestFinished(async () => {
    expect(pool.totalCount - pool.idleCount, "clients checked out").toBe(0);
    await pool.end();
  });
  return pool;
}

/** The SQL that `pool`'s clients are asked to send from now on. */
export function statementsOf(pool) {
  const statements = [];
  const seen = new WeakSet();
  pool.on("acquire", (client) => {
    if (seen.has(client)) return;
    seen.add(client);
    const query = client.query.bind(client);
    client.query = (sql, ...rest) => (statements.push(sql.text ?? sql), query(sql, ...rest));
  });
  return statements;
}

/** Empty tables: `items`, and `links`, whose foreign key is checked at the commit. */
export async function freshTables(pool) {
  await pool.query(`
    drop table if exists links, items;
    create table items (id int primary key);
    create table links (item int references items deferrable initially deferred)`);
  return async () => (await pool.query("select id from items order by id")).rows.map((r) => r.id);
}

/** SQL that fails with the SQLSTATE `code`. */
export const raise = (code) => `do $$ begin raise exception using errcode = '${code}'; end $$`;

import { defineError } from "errdefer";
import { pgCursor, type PgPool, type PgTransaction, pgTransaction } from "errdefer/db";
import { source } from "errdefer/streams";
import type { NdjsonLine } from "errdefer/validate";
import { z } from "zod";

export const Reading = z.object({
  id: z.int32(),
  sensor: z.string().regex(/^[\w-]{1,40}$/),
  celsius: z.number(),
});
export const BadLine = z.object({ line: z.int(), problem: z.string() });

class AlreadyImported extends defineError(
  "AlreadyImported",
  (f: { taken: string }) => `there is an import called ${f.taken} already`,
) {}

// The constraint is deferred, so an id that comes twice fails the commit, after the last progress event.
export const TABLES = `
  create table if not exists uploads (name text primary key);
  create table if not exists upload_readings (
    upload text, id int, sensor text, celsius float8,
    unique (upload, id) deferrable initially deferred
  );
  create table if not exists upload_bad_lines (upload text, line int, problem text)`;

export async function* claim(tx: PgTransaction, name: string) {
  const sql = "insert into uploads values ($1) on conflict do nothing";
  if (!(yield* tx.query(sql, [name])).rowCount) return new AlreadyImported({ taken: name });
  return undefined;
}

/** Saves some lines, and gives how many were good and how many bad. */
export async function* save(
  tx: PgTransaction,
  name: string,
  lines: NdjsonLine<z.output<typeof Reading>>[],
) {
  const good = lines.flatMap(({ row }) => (row.isOk() ? row.value : []));
  const bad = lines.flatMap(({ line, row }) =>
    row.isErr() ? { line, problem: row.error.message } : [],
  );
  yield* tx.query(
    `insert into upload_readings
     select $1, * from json_to_recordset($2) as r(id int, sensor text, celsius float8)`,
    [name, JSON.stringify(good)],
  );
  yield* tx.query(
    `insert into upload_bad_lines
     select $1, * from json_to_recordset($2) as r(line int, problem text)`,
    [name, JSON.stringify(bad)],
  );
  return { good: good.length, bad: bad.length };
}

export function readings(pool: PgPool, name: string) {
  const sql = "select * from upload_readings where upload = $1 order by id";
  return query<z.output<typeof Reading>>(pool, sql, name);
}

export function badLines(pool: PgPool, name: string) {
  const sql = "select * from upload_bad_lines where upload = $1 order by line";
  return query<z.output<typeof BadLine>>(pool, sql, name);
}

/** The rows of a query, in a transaction that lasts as long as they are read. */
function query<Row>(pool: PgPool, sql: string, name: string) {
  return source(async function* (s) {
    const options = { readOnly: true, signal: s.signal, cancel: true };
    const tx = yield* s.use(pgTransaction(pool, options));
    for await (const row of yield* s.use(pgCursor<Row>(tx, sql, [name]))) yield yield* row;
  });
}

import { createServer } from "node:http";
import { pgCursor, type PgPool, pgTransaction } from "errdefer/db";
import { ndjson, route } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { source } from "errdefer/streams";

/** The rows of a query, in a transaction that lasts as long as they are read. */
function rowsOf<Row>(pool: PgPool, sql: string, values: unknown[]) {
  return source(async function* (s) {
    const options = { readOnly: true, signal: s.signal, cancel: true };
    const tx = yield* s.use(pgTransaction(pool, options));
    for await (const row of yield* s.use(pgCursor<Row>(tx, sql, values))) yield yield* row;
  });
}

export function readings(pool: PgPool, digest: string) {
  const sql = "select line, sensor, celsius from readings where digest = $1 order by line";
  return rowsOf<{ line: number; sensor: string; celsius: number }>(pool, sql, [digest]);
}

export function badLines(pool: PgPool, digest: string) {
  const sql = "select line, problem from bad_lines where digest = $1 order by line";
  return rowsOf<{ line: number; problem: string }>(pool, sql, [digest]);
}

/** Serves one import as NDJSON, at /readings and /bad-lines. */
export function exportServer(pool: PgPool, digest: string) {
  const serve = route(
    {},
    ({ request }) => {
      const { pathname } = new URL(request.url);
      if (pathname === "/readings") return ndjson(readings(pool, digest));
      if (pathname === "/bad-lines") return ndjson(badLines(pool, digest));
      return new Response("try /readings or /bad-lines\n", { status: 404 });
    },
    { status: { DatabaseError: 503 } },
  );
  return createServer(toNode(serve));
}

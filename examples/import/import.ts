import { createHash } from "node:crypto";
import { defineError, type Scope, scope } from "errdefer";
import { type PgPool, pgTransaction } from "errdefer/db";
import { openFile, readNdjson } from "errdefer/node";
import { batch, forEach } from "errdefer/streams";
import type { NdjsonLine } from "errdefer/validate";
import { z } from "zod";

const Reading = z.object({ sensor: z.string().regex(/^[\w-]{1,40}$/), celsius: z.number() });
type Line = NdjsonLine<z.output<typeof Reading>>;

const TABLES = `
  create table if not exists imports (digest text primary key, line int not null default 0);
  create table if not exists readings (digest text, line int, sensor text, celsius float8);
  create table if not exists bad_lines (digest text, line int, problem text)`;

class Overtaken extends defineError("Overtaken", () => "another process is importing this file") {}

/**
 * Imports what is left of the file at `path`, and gives its digest. Each batch commits together with
 * the number of its last line, so however the process ends, the next run starts at the right place.
 */
export function importFile(pool: PgPool, path: string, log: (text: string) => void, parent: Scope) {
  return scope(
    async function* (s) {
      const digest = yield* digestOf(path, s);
      let done = yield* findCheckpoint(pool, digest, s);
      if (done) log(`resuming after line ${done}`);
      yield* forEach(
        batch(readNdjson(Reading, path), 500),
        async function* (lines, t) {
          const fresh = lines.filter(({ line }) => line > done);
          if (!fresh.length) return;
          done = yield* save(pool, digest, done, fresh, t);
          log(`imported up to line ${done}`);
        },
        { parent: s, concurrency: 1 },
      );
      return digest;
    },
    { parent },
  );
}

// A file is known by its contents: a line number means nothing once it has been edited.
function digestOf(path: string, parent: Scope) {
  return scope(
    async function* (s) {
      const file = yield* s.use(openFile(path));
      const hash = createHash("sha256");
      for await (const chunk of file.createReadStream({ autoClose: false })) {
        s.signal.throwIfAborted();
        hash.update(chunk);
      }
      return hash.digest("hex");
    },
    { parent, errors: [Error] },
  );
}

function findCheckpoint(pool: PgPool, digest: string, parent: Scope) {
  return scope(
    async function* (s) {
      const tx = yield* s.use(pgTransaction(pool, { signal: s.signal }));
      yield* tx.query(TABLES);
      yield* tx.query("insert into imports values ($1) on conflict do nothing", [digest]);
      const sql = "select line from imports where digest = $1";
      const { rows } = yield* tx.query<{ line: number }>(sql, [digest]);
      return rows[0]?.line ?? 0;
    },
    { parent },
  );
}

/** Saves the lines that follow line `from`, and gives the number of the last. */
function save(pool: PgPool, digest: string, from: number, lines: Line[], parent: Scope) {
  const last = lines.at(-1)?.line ?? from;
  const good = lines.flatMap(({ line, row }) => (row.isOk() ? { line, ...row.value } : []));
  const bad = lines.flatMap(({ line, row }) =>
    row.isErr() ? { line, problem: row.error.message } : [],
  );
  return scope(
    async function* (s) {
      const tx = yield* s.use(pgTransaction(pool, { signal: s.signal }));
      const move = "update imports set line = $3 where digest = $1 and line = $2";
      if (!(yield* tx.query(move, [digest, from, last])).rowCount) return new Overtaken();
      yield* tx.query(
        `insert into readings
         select $1, * from json_to_recordset($2) as r(line int, sensor text, celsius float8)`,
        [digest, JSON.stringify(good)],
      );
      yield* tx.query(
        "insert into bad_lines select $1, * from json_to_recordset($2) as r(line int, problem text)",
        [digest, JSON.stringify(bad)],
      );
      return last;
    },
    { parent },
  );
}

import { type PgPool, pgTransaction } from "errdefer/db";
import { events, route, rows } from "errdefer/http";
import { batch, transform } from "errdefer/streams";
import { z } from "zod";
import { Board, Progress } from "./progress.js";
import { BadLine, badLines, claim, Reading, readings, save } from "./store.js";

const params = z.object({ name: z.string().regex(/^[\w.-]{1,40}$/) });
const status = { DatabaseError: 503 };

export function importRoutes(pool: PgPool, shutdown: AbortSignal) {
  const board = new Board();
  return {
    "PUT /imports/:name": route(
      { params, body: rows(Reading), response: events(Progress) },
      async function* ({ params: { name }, body }, s) {
        const count = board.begin(name, s);
        const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
        const refusal = yield* claim(tx, name);
        if (refusal) return refusal;
        return transform(batch(body, 1000), async function* (lines) {
          return count(yield* save(tx, name, lines));
        });
      },
      // A shutdown rolls an import back. `until` would commit the half that had arrived.
      { signal: shutdown, maxBytes: 2 ** 30, status: { ...status, AlreadyImported: 409 } },
    ),

    "GET /imports/:name/progress": route(
      { params, response: events(Progress, { until: shutdown }) },
      ({ params }) => board.watch(params.name),
      { status: { ImportFailed: 409 } },
    ),

    "GET /imports/:name/readings": route(
      { params, response: rows(Reading) },
      ({ params }) => readings(pool, params.name),
      { status },
    ),

    "GET /imports/:name/bad-lines": route(
      { params, response: rows(BadLine) },
      ({ params }) => badLines(pool, params.name),
      { status },
    ),
  };
}

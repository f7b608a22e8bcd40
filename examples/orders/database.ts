import { PGlite } from "@electric-sql/pglite";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { acquire, compose, reportFault, type Scope } from "errdefer";
import pg from "pg";

/** A pool for the server at `url`, or for an embedded one that keeps its data in memory. */
export function openDatabase(url: string | undefined, parent: Scope) {
  return compose(
    async function* (s) {
      const connectionString = url ?? (yield* s.use(startEmbedded(s)));
      // PGlite has one backend, so its transactions must take turns.
      const pool = new pg.Pool({
        connectionString,
        max: url ? 10 : 1,
        connectionTimeoutMillis: 30_000,
      });
      s.defer(() => pool.end());
      // An idle connection that breaks has no request to fail.
      pool.on("error", reportFault);
      return pool;
    },
    { parent },
  );
}

function startEmbedded(parent: Scope) {
  return compose(
    async function* (s) {
      const db = yield* s.use(
        acquire(
          () => PGlite.create(),
          (db) => db.close(),
        ),
      );
      // The spare places are for a connection that is still closing, and for requests to cancel a
      // statement, which PGlite ignores and leaves open.
      const server = new PGLiteSocketServer({
        db,
        host: "127.0.0.1",
        port: 0,
        maxConnections: 100,
      });
      yield* s.use(
        acquire(
          () => server.start(),
          () => server.stop(),
        ),
      );
      return `postgres://postgres@${server.getServerConn()}/postgres?sslmode=disable`;
    },
    { parent },
  );
}

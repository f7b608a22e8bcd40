// A service that imports each upload of NDJSON in one transaction. Start it with
// `npm run example:import`, and then:
//
//   curl -T examples/import/readings.ndjson -H "content-type: application/x-ndjson" localhost:3000/imports/first
//   curl localhost:3000/imports/first/bad-lines
import { once } from "node:events";
import { createServer } from "node:http";
import { attempt } from "errdefer";
import { router } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { listen, main } from "errdefer/node";
import { parseEnv } from "errdefer/validate";
import { z } from "zod";
import { openDatabase } from "./database.js";
import { importRoutes } from "./routes.js";
import { TABLES } from "./store.js";

const Settings = z.object({
  /** A PostgreSQL server. Without one, an embedded database is kept in DATA_DIR. */
  DATABASE_URL: z.string().optional(),
  DATA_DIR: z.string().default(".cache/import-example"),
  PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
});

main(async function* (s) {
  const settings = yield* parseEnv(Settings, process.env);
  const pool = yield* s.use(openDatabase(settings.DATABASE_URL, settings.DATA_DIR));
  yield* attempt(() => pool.query(TABLES));

  const server = createServer(toNode(router(importRoutes(pool, s.signal))));
  const { port } = yield* s.use(listen(server, { port: settings.PORT }));
  console.log(`serving http://127.0.0.1:${port}`);
  if (!s.signal.aborted) await once(s.signal, "abort");
});

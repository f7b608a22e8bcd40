// Imports an NDJSON file, lists its bad lines, and serves the rows until Ctrl-C. Stop it at any time:
// the next run goes on from where this one ended. Usage: npm run example:import -- [FILE]
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { listen, main } from "errdefer/node";
import { forEach } from "errdefer/streams";
import { parseEnv } from "errdefer/validate";
import { z } from "zod";
import { openDatabase } from "./database.js";
import { badLines, exportServer } from "./export.js";
import { importFile } from "./import.js";

const Settings = z.object({
  /** A PostgreSQL server. Without one, an embedded database is kept in DATA_DIR. */
  DATABASE_URL: z.string().optional(),
  DATA_DIR: z.string().default(".cache/import-example"),
  PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
});

main(async function* (s) {
  const path = process.argv[2] ?? fileURLToPath(new URL("readings.ndjson", import.meta.url));
  const settings = yield* parseEnv(Settings, process.env);
  const pool = yield* s.use(openDatabase(settings.DATABASE_URL, settings.DATA_DIR));

  const digest = yield* importFile(pool, path, console.log, s);
  const show = ({ problem }: { problem: string }) => console.log(`bad line: ${problem}`);
  yield* forEach(badLines(pool, digest), show, { parent: s, concurrency: 1 });

  const { port } = yield* s.use(listen(exportServer(pool, digest), { port: settings.PORT }));
  console.log(`serving http://127.0.0.1:${port}/readings`);
  if (!s.signal.aborted) await once(s.signal, "abort");
});

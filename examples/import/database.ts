import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { acquire, compose, defineError, reportFault } from "errdefer";
import pg from "pg";

class FolderInUse extends defineError(
  "FolderInUse",
  (f: { lock: string; pid: number }) =>
    `process ${f.pid} has the database open: stop it, or remove ${f.lock} if it is another program`,
) {}

/** A pool for the server at `url`, or else for an embedded one that keeps its data in `folder`. */
export function openDatabase(url: string | undefined, folder: string) {
  return compose(async function* (s) {
    const connectionString = url ?? (yield* s.use(startEmbedded(folder)));
    // PGlite has one backend, so its transactions must take turns.
    const pool = new pg.Pool({ connectionString, max: url ? 10 : 1 });
    s.defer(() => pool.end());
    pool.on("error", reportFault);
    return pool;
  });
}

function startEmbedded(folder: string) {
  return compose(async function* (s) {
    yield* s.use(lockFolder(folder));
    const db = yield* s.use(
      acquire(
        () => openData(join(folder, "data")),
        (db) => db.close(),
      ),
    );
    // The spare places are for requests to cancel a statement, which PGlite ignores and leaves open.
    const server = new PGLiteSocketServer({ db, host: "127.0.0.1", port: 0, maxConnections: 100 });
    yield* s.use(
      acquire(
        () => server.start(),
        () => server.stop(),
      ),
    );
    return `postgres://postgres@${server.getServerConn()}/postgres?sslmode=disable`;
  });
}

// A new database is made aside, so that a kill cannot leave half of one.
async function openData(path: string) {
  if (!existsSync(path)) {
    await rm(`${path}.new`, { recursive: true, force: true });
    await (await PGlite.create(`${path}.new`)).close();
    await rename(`${path}.new`, path);
  }
  return PGlite.create(path);
}

// PGlite does not keep a second process out. A lock whose process was killed is taken over.
function lockFolder(folder: string) {
  const lock = join(folder, "lock");
  const take = async () => {
    await mkdir(folder, { recursive: true });
    if (existsSync(lock)) {
      const pid = Number(await readFile(lock, "utf8"));
      if (pid && pid !== process.pid && isRunning(pid)) return new FolderInUse({ lock, pid });
      await rm(lock);
    }
    return writeFile(lock, String(process.pid), { flag: "wx" });
  };
  return acquire(take, () => rm(lock));
}

function isRunning(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return Object(error).code === "EPERM";
  }
}

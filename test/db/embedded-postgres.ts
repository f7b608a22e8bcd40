import { PGlite } from "@electric-sql/pglite";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { afterAll, beforeAll } from "vitest";

/** Serves PGlite on loopback for this file's tests. It has one backend, so use pools of one. */
export function embeddedPostgres() {
  let db, server;
  beforeAll(async () => {
    db = await PGlite.create();
    // A discarded client may still be closing when its successor connects.
    server = new PGLiteSocketServer({ db, host: "127.0.0.1", port: 0, maxConnections: 8 });
    await server.start();
  });
  afterAll(async () => {
    await server.stop();
    await db.close();
  });
  return () => `postgres://postgres@${server.getServerConn()}/postgres`;
}

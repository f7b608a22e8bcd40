import { createRequire } from "node:module";
import { sqliteTransaction, transaction } from "errdefer/db";
import Libsql from "libsql";
import { describe, expect, test } from "vitest";
import { errorOf } from "../outcomes.js";
import { sqliteSuite } from "./sqlite-suite.js";

function nodeSqlite() {
  try {
    return createRequire(import.meta.url)("node:sqlite").DatabaseSync;
  } catch (error) {
    if (process.env.REQUIRE_NODE_SQLITE === "1") throw error;
  }
}
const DatabaseSync = nodeSqlite();

// libsql leaves a busy statement running until it is garbage-collected, which blocks later commits.
describe("libsql, which has better-sqlite3's shape", () =>
  sqliteSuite(Libsql, { resetsBusyStatements: false }));

describe.skipIf(!DatabaseSync)("node:sqlite", () => {
  sqliteSuite(DatabaseSync);

  test("a first value that cannot be bound is an error, not a NULL", async () => {
    using db = new DatabaseSync(":memory:");
    const result = transaction(
      () => sqliteTransaction(db),
      (tx) => tx.query("select ? as day", [new Date()]),
    );
    expect((await errorOf(result)).code).toBe("ERR_INVALID_ARG_TYPE");
  });
});

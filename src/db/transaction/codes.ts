import { codeOf, read, readText } from "../../platform/values.js";

// How to read the codes of drivers' errors.

// node:sqlite gives SQLite's result codes as numbers, where other drivers give these names. The low
// byte is the primary code, and the next tells its kinds apart.
const SQLITE_PRIMARY =
  "OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL CANTOPEN PROTOCOL EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB";
const SQLITE_KINDS: Readonly<Record<string, string>> = {
  BUSY: "RECOVERY SNAPSHOT TIMEOUT",
  CONSTRAINT:
    "CHECK COMMITHOOK FOREIGNKEY FUNCTION NOTNULL PRIMARYKEY TRIGGER UNIQUE VTAB ROWID PINNED DATATYPE",
};

/** The code of a driver's error. */
export function driverCodeOf(error: unknown): string | undefined {
  const number = read(error, "errcode");
  const primary = typeof number === "number" && SQLITE_PRIMARY.split(" ")[number & 0xff];
  if (!primary) return codeOf(error);
  const kind = SQLITE_KINDS[primary]?.split(" ")[(number >> 8) - 1];
  return kind ? `SQLITE_${primary}_${kind}` : `SQLITE_${primary}`;
}

// P2034 is Prisma's code for a conflict, and TransactionWriteConflict is its driver adapters' kind.
const CONFLICT = /^(40001|40P01|SQLITE_BUSY(_\w+)?|P2034|TransactionWriteConflict)$/;

// Where else a SQLSTATE is kept: by Prisma's driver adapters, and by the drivers of MySQL.
const OTHER_CODES = ["kind", "originalCode", "sqlState"];

/** Whether `error` itself says that the transaction lost to another, and may succeed if run again. */
export function isConflictCode(error: unknown): boolean {
  const code = driverCodeOf(error);
  // P2010 is a raw query's failure, whose SQLSTATE Prisma 6 gives in `meta`.
  const own = code === "P2010" ? driverCodeOf(read(error, "meta")) : code;
  const codes = [own, ...OTHER_CODES.map((key) => readText(error, key))];
  return codes.some((each) => CONFLICT.test(each ?? ""));
}

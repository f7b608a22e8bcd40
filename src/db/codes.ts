// Drivers' error codes: how to read them, and what they mean.

/** `value[key]`, if `value` is an object. */
export function field(value: unknown, key: PropertyKey): unknown {
  return typeof value === "object" && value !== null ? Reflect.get(value, key) : undefined;
}

/** `value[key]`, if it is a string with something in it. */
export function textField(value: unknown, key: string): string | undefined {
  const text = field(value, key);
  return typeof text === "string" && text ? text : undefined;
}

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
export function codeOf(error: unknown): string | undefined {
  const number = field(error, "errcode");
  const primary = typeof number === "number" && SQLITE_PRIMARY.split(" ")[number & 0xff];
  if (!primary) return textField(error, "code");
  const kind = SQLITE_KINDS[primary]?.split(" ")[(number >> 8) - 1];
  return kind ? `SQLITE_${primary}_${kind}` : `SQLITE_${primary}`;
}

/** Whether `error` itself says that the transaction lost to another, and may succeed if run again. */
export function isConflictCode(error: unknown): boolean {
  return /^(40001|40P01|SQLITE_BUSY(_\w+)?)$/.test(codeOf(error) ?? "");
}

const MEANINGS: readonly (readonly [RegExp, string])[] = [
  [/^ERR_TRANSACTION_ENDED$/, "the transaction has ended, so await its queries inside its scope"],
  [/^ERR_TRANSACTION_LOST$/, "an earlier failure ended the transaction"],
  [/^ERR_CONNECTION_CLOSED$/, "the connection is closed"],
  [/^ERR_SAVEPOINT_OPEN$/, "a savepoint is open, so use its handle or wait for it to end"],
  [/^ERR_ENDED_BY_STATEMENT$/, "a statement ended the transaction, which is the scope's to do"],
  [/^ERR_SEVERAL_STATEMENTS$/, "it holds several statements, so run it with tx.exec"],
  [/^ERR_MULTI_REFUSED$/, "Redis refused MULTI, so the commands may have run one by one"],
  [/^25P02$/, "an earlier statement failed, so return its error or run it in a savepoint"],
  [/^(23505|SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY))$/, "a value that must be unique exists already"],
  [/^(23503|SQLITE_CONSTRAINT_FOREIGNKEY)$/, "a foreign key was violated"],
  [/^(23...|SQLITE_CONSTRAINT.*)$/, "a constraint was violated"],
  [/^40001$/, "it conflicts with a concurrent transaction"],
  [/^40P01$/, "it deadlocked with a concurrent transaction"],
  [/^(55P03|SQLITE_BUSY.*)$/, "another connection holds a lock"],
  [/^(25006|SQLITE_READONLY)$/, "writing is not allowed"],
  [/^22...$/, "a value is not valid for its type"],
  [/^28...$/, "the login was refused"],
  [/^42601$/, "the SQL has a syntax error"],
  [/^42P01$/, "a table does not exist"],
  [/^42703$/, "a column does not exist"],
  [/^42501$/, "permission was denied"],
  [/^57014$/, "it was cancelled or timed out"],
  [/^(57P0.|25P03|ECONNRESET|EPIPE)$/, "the server closed the connection"],
  [/^(ECONNREFUSED|ENOTFOUND|ETIMEDOUT)$/, "the server cannot be reached"],
  [/^EXECABORT$/, "Redis refused a queued command, so none ran"],
];

/** What a common code means, in words that quote no data. */
export function meaningOf(code: string | undefined): string | undefined {
  return MEANINGS.find(([pattern]) => pattern.test(code ?? ""))?.[1];
}

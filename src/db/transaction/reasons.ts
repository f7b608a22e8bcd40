import { read, readText } from "../../platform/values.js";

// Why a step failed, in words that quote no data: a driver's own text can hold bound values.

const UNIQUE = "a value that must be unique exists already";
const SYNTAX = "the SQL has a syntax error";
const NO_TABLE = "a table does not exist";
const NO_COLUMN = "a column does not exist";
const NO_FUNCTION = "no function or operator has that name and those argument types";
const EXISTS = "what was to be created exists already";
const DENIED = "permission was denied";
const READ_ONLY = "writing is not allowed";
const NO_MEMORY = "the database is out of memory";
const RANGE = "a number is out of range for its type";
const CLOSED = "the connection is closed";
const HUNG_UP = "the server closed the connection";
const CROWDED = "the server has too many connections";
const VALUE_COUNT = "the values do not match the statement's parameters";

// The first match counts, so a code comes before its class. A dot stands for any character.
const MEANINGS: readonly (readonly [codes: string, meaning: string])[] = [
  ["ERR_TRANSACTION_ENDED", "the transaction has ended, so await its queries inside its scope"],
  ["ERR_TRANSACTION_LOST", "an earlier failure ended the transaction"],
  ["ERR_CONNECTION_CLOSED", CLOSED],
  ["ERR_SAVEPOINT_OPEN", "a savepoint is open, so use its handle or wait for it to end"],
  ["ERR_ENDED_BY_STATEMENT", "a statement ended the transaction, which is the scope's to do"],
  ["ERR_SEVERAL_STATEMENTS", "it holds several statements, so run it with tx.exec"],
  ["ERR_MULTI_REFUSED", "Redis refused MULTI, so the commands may have run one by one"],
  ["ERR_CANCELLED", "the signal aborted, and a statement was cancelled"],
  ["ERR_CANCEL_FAILED", "it could not be cancelled, so it may still be running"],

  ["08P01", "the server could not make sense of the request"],
  ["08...", "the connection failed"],
  ["0A000", "the server does not support that"],
  ["21000", "a subquery gave several rows, or one row would change twice"],
  ["22001", "a value is too long for its column"],
  ["22003", RANGE],
  ["22004|23502|SQLITE_CONSTRAINT_NOTNULL", "a required value is null"],
  ["22007|22008|22009|22015", "a date or time is not valid"],
  ["2200H", "a sequence has run out of values"],
  ["22012", "a number was divided by zero"],
  ["2201B", "a regular expression is not valid"],
  ["2201[EFG]|22023", "an argument is outside what its function or setting takes"],
  ["2201[WX]", "a LIMIT or an OFFSET is not valid"],
  ["22021|22P05", "text holds a NUL, or a character that the encoding lacks"],
  ["22019|2200[CD]|22025", "an escape sequence is not valid"],
  ["22011|2202E", "an index or a length is out of range"],
  [
    "22P0[23]|22018|22032|SQLITE_MISMATCH|SQLITE_CONSTRAINT_DATATYPE",
    "a value is not valid for its type",
  ],
  ["22...", "a value could not be processed"],
  ["23505|SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY|ROWID)", UNIQUE],
  ["23503|23001|SQLITE_CONSTRAINT_FOREIGNKEY", "a foreign key was violated"],
  ["23514|SQLITE_CONSTRAINT_CHECK", "a check constraint was violated"],
  ["23P01", "an exclusion constraint was violated"],
  ["SQLITE_CONSTRAINT_TRIGGER", "a trigger refused the change"],
  ["23...|SQLITE_CONSTRAINT.*", "a constraint was violated"],
  ["24000|34000", "a cursor does not exist, or cannot do that"],
  ["25001", "the statement cannot run at this point of a transaction"],
  ["25006|SQLITE_READONLY.*|READONLY", READ_ONLY],
  ["25P02", "an earlier statement failed, so return its error or run it in a savepoint"],
  ["25P03", "the transaction was idle for longer than idle_in_transaction_session_timeout"],
  ["25P04", "the transaction ran for longer than transaction_timeout"],
  ["26000", "a prepared statement does not exist"],
  ["28...|NOAUTH|WRONGPASS", "the login was refused"],
  ["2BP01", "other objects depend on what was to be dropped"],
  ["2D000", "a routine tried to end the transaction"],
  ["3B001", "a savepoint does not exist"],
  ["3D000", "the database does not exist"],
  ["3F000", "a schema does not exist"],
  ["40001", "it conflicts with a concurrent transaction"],
  ["40P01", "it deadlocked with a concurrent transaction"],
  ["42501|SQLITE_(PERM|AUTH)|NOPERM|EACCES", DENIED],
  ["42601", SYNTAX],
  ["42702|42725|42P09", "a name is ambiguous"],
  ["42703", NO_COLUMN],
  ["42704", "a type, an index or another object does not exist"],
  ["42701|42710|42723|42P0[3-7]", EXISTS],
  ["42803", "a column must be grouped or aggregated"],
  ["42804|42846", "two types do not match"],
  ["42883", NO_FUNCTION],
  ["42P01", NO_TABLE],
  ["42P02|SQLITE_RANGE", VALUE_COUNT],
  ["42P08|42P18", "a parameter's type cannot be told, so cast it"],
  ["42...", "the SQL is not valid"],
  ["53100|SQLITE_FULL", "the disk is full"],
  ["53200|SQLITE_NOMEM|OOM", NO_MEMORY],
  ["53300", CROWDED],
  ["53...", "the server is short of resources"],
  ["54...|SQLITE_TOOBIG", "a statement or a value is beyond the database's limits"],
  ["55P03|SQLITE_BUSY.*", "another connection holds a lock"],
  ["SQLITE_LOCKED.*", "a table is locked"],
  ["55...", "an object is in use, or not in the state that is needed"],
  ["57014|SQLITE_INTERRUPT", "it was cancelled or timed out"],
  ["57P03|LOADING", "the server is starting up or shutting down"],
  ["57P0.|ECONNRESET|EPIPE", HUNG_UP],
  ["58...|SQLITE_IOERR.*|MISCONF", "the database could not read or write its files"],
  ["P0002", "a routine found no row"],
  ["P0003", "a routine found too many rows"],
  ["P0...", "a routine raised an exception"],
  ["XX00[12]|SQLITE_(CORRUPT.*|NOTADB)", "the stored data is corrupt"],
  ["XX...", "the server had an internal error"],
  ["SQLITE_CANTOPEN.*", "the database file cannot be opened"],

  ["ENOTFOUND|EAI_AGAIN", "the server's name cannot be resolved"],
  ["ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|ENOENT", "the server cannot be reached"],
  [".*CERT.*|UNABLE_TO_VERIFY_LEAF_SIGNATURE", "the server's TLS certificate was not accepted"],

  ["EXECABORT", "Redis refused a queued command, so none ran"],
  ["BUSY", "the server is busy running a script"],
  ["MOVED|ASK|CROSSSLOT|CLUSTERDOWN", "the server is part of a cluster, which is not supported"],
  ["MASTERDOWN|NOREPLICAS", "the server has lost its primary or its replicas"],
];

// Failures that have no code, or share one. Each pattern is anchored, so that a value which the
// driver quotes cannot pass for one. A text that is not known leaves the code to speak.
const TEXTS: readonly (readonly [codes: string, text: RegExp, reason: string])[] = [
  [
    "",
    /^(timeout exceeded when trying to connect|Timeout waiting for a client)/,
    "the pool timed out waiting for a free connection",
  ],
  [
    "",
    /^(Connection terminated due to connection timeout|timeout expired|Connection timeout)/,
    "connecting to the server timed out",
  ],
  ["", /^Query read timeout/, "it timed out, with no answer within query_timeout"],
  ["", /^(Command timed out|Socket timeout)/, "it timed out with no answer from the server"],
  ["", /^Cannot use a pool after calling end/, "the pool has been ended"],
  ["", /^(Connection terminated unexpectedly|Socket closed unexpectedly)/, HUNG_UP],
  [
    "",
    /^(Connection (terminated|is closed)|The client is (closed|offline)|Disconnects client|Client .* is not queryable|Stream isn't writeable)/,
    CLOSED,
  ],
  ["", /^The server does not support SSL/, "the server does not support TLS"],
  ["", /^SASL: .*password must be/, "the server wants a password, and none was given"],
  ["", /^Query values must be an array/, "the values must be an array"],
  ["", /^Prepared statements must be unique/, "the statement's name was used for other SQL"],
  [
    "",
    /^(Converting circular structure|circular reference detected|Do not know how to serialize)/,
    "a value cannot be written as JSON",
  ],
  ["", /^The queue is full/, "the commands do not fit in commandsQueueMaxLength"],
  ["", /^Too (few|many) parameter values/, VALUE_COUNT],
  ["08P01", /^bind message supplies/, VALUE_COUNT],
  [
    "57014",
    /^canceling statement due to statement timeout/,
    "it timed out, running for longer than statement_timeout",
  ],
  [
    "55P03",
    /^canceling statement due to lock timeout/,
    "it timed out waiting for a lock that another connection holds",
  ],
  ["SQLITE_ERROR", /^no such table/, NO_TABLE],
  ["SQLITE_ERROR", /^(no such column|table \S+ has no column)/, NO_COLUMN],
  ["SQLITE_ERROR", /^(no such function|wrong number of arguments)/, NO_FUNCTION],
  ["SQLITE_ERROR", /^(near .*: syntax error|incomplete input|unrecognized token)/s, SYNTAX],
  ["SQLITE_ERROR", /^(table|index|view|trigger) .* already exists/, EXISTS],
  ["SQLITE_ERROR", /^ambiguous column name/, "a name is ambiguous"],
  ["SQLITE_ERROR", /^integer overflow/, RANGE],
  ["SQLITE_ERROR", /^malformed JSON/, "a value is not valid JSON"],
  [
    "SQLITE_ERROR",
    /^cannot start a transaction within/,
    "the connection is in a transaction already",
  ],
  ["ERR", /^ERR max number of clients/, CROWDED],
  ["ERR", /^ERR DB index is out of range/, "the database does not exist"],
  ["EXECABORT", /^OOM /, `no command ran, because ${NO_MEMORY}`],
  ["EXECABORT", /^READONLY /, `no command ran, because ${READ_ONLY}`],
  ["EXECABORT", /^NOPERM /, `no command ran, because ${DENIED}`],
  ["EXECABORT", /^ERR unknown (sub)?command/, "no command ran, because one is unknown to Redis"],
  [
    "EXECABORT",
    /^ERR wrong number of arg/,
    "no command ran, because one has the wrong number of arguments",
  ],
];

const isAmong = (codes: string, code = ""): boolean => new RegExp(`^(${codes})$`).test(code);

/** What a common code means. */
export function meaningOf(code: string | undefined): string | undefined {
  return MEANINGS.find(([codes]) => isAmong(codes, code))?.[1];
}

/** What the text of a driver's error says that its `code` does not. */
export function reasonIn(thrown: unknown, code: string | undefined): string | undefined {
  return TEXTS.find(([codes, text]) => isAmong(codes, code) && driverSays(thrown, text))?.[2];
}

/** Whether the message of a driver's error matches `text`. */
export function driverSays(thrown: unknown, text: RegExp): boolean {
  // ioredis keeps the errors that came before EXEC's in `previousErrors`.
  const errors = [thrown, read(thrown, "previousErrors")].flat();
  return errors.some((error) => text.test(readText(error, "message") ?? ""));
}

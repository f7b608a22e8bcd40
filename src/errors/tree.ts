import { isError, read } from "../platform/values.js";
import { declarationOf } from "./declare.js";

/** How one error holds another. */
export type Relation = "cause" | "errors" | "error" | "suppressed";

type Branch = [Relation, unknown];

// Where libraries keep one inner error. Only an Error counts, since the same names also hold data.
const INNER = [
  "originalError", // GraphQL, node-redis, mssql
  "original", // Sequelize
  "parent", // Sequelize
  "driverError", // TypeORM
  "nativeError", // Objection
  "inner", // jsonwebtoken
  "innerError",
  "reason", // Mongoose
  "socketError", // node-redis
  "lastNodeError", // ioredis
  "errors", // Sequelize's BulkRecordError
];

// A method may give an endless iterator.
const MAX_LISTED = 10_000;

/**
 * The errors directly below `error`: its cause first, then its `errors` and a SuppressedError's
 * halves. An error that a library keeps under a name of its own is given once: as the cause if there
 * is none, and otherwise as one of `errors`.
 */
export function branchesOf(error: unknown): Branch[] {
  const isForeign = isError(error) && !declarationOf(error);
  const branches: Branch[] = listOf(read(error, "errors")).map((each) => ["errors", each]);
  // By name, because compilers stand a plain Error in for the class where the runtime lacks it.
  if (read(error, "name") === "SuppressedError") {
    branches.push(["error", read(error, "error")], ["suppressed", read(error, "suppressed")]);
  }
  let cause = isForeign && methodOf(error, "cause") ? undefined : read(error, "cause");

  if (isForeign) {
    const known = new Set([error, cause, ...branches.map(([, branch]) => branch)]);
    const isNew = (each: unknown): boolean => isError(each) && known.size < known.add(each).size;
    for (const each of listedByLibrary(error)) if (isNew(each)) branches.push(["errors", each]);
    for (const each of heldByLibrary(error).filter(isNew)) {
      if (cause === undefined) cause = each;
      else branches.push(["errors", each]);
    }
  }
  return cause === undefined ? branches : [["cause", cause], ...branches];
}

/**
 * Whether `branch` is a driver's report, which may hold a row's values, and not something thrown.
 * It is searched like any cause, but is not for printing whole.
 */
export function isDriverReport(branch: unknown, above: unknown): boolean {
  return read(above, "name") === "DriverAdapterError" && !isError(branch);
}

// The MongoDB driver uses `cause`, and MikroORM copies the driver's error onto its own.
function heldByLibrary(error: Error): unknown[] {
  return [
    resultOf(error, "cause"), // VError
    read(read(error, "meta"), "driverAdapterError"), // Prisma
    ...INNER.map((key) => read(error, key)),
  ];
}

function listedByLibrary(error: Error): unknown[] {
  const listed = [
    ...listOf(read(error, "previousErrors")), // ioredis
    ...listOf(read(error, "inner")), // Yup
  ];
  try {
    // Mongoose keeps a ValidationError's by path.
    const errors = read(error, "errors");
    if (errors?.constructor === Object) return listed.concat(Object.values(errors));
    // VError's MultiError gives a list, and node-redis's MultiErrorReply an iterator. What cannot be
    // iterated is caught below.
    for (const each of (resultOf(error, "errors") ?? []) as Iterable<unknown>) {
      if (listed.push(each) >= MAX_LISTED) break;
    }
  } catch {
    // What was read so far is all that there is.
  }
  return listed;
}

function listOf(value: unknown): unknown[] {
  const list: unknown[] = [];
  try {
    if (Array.isArray(value)) for (const each of value) list.push(each);
  } catch {
    // A list that cannot be read has no more branches to give.
  }
  return list;
}

// Only the class's own: a function that was thrown, and became a cause, must never be called.
function methodOf(error: Error, key: string): unknown {
  try {
    const method = read(error, key);
    return typeof method === "function" && !Object.hasOwn(error, key) ? method : undefined;
  } catch {
    return undefined;
  }
}

function resultOf(error: Error, key: string): unknown {
  try {
    const method = methodOf(error, key);
    return typeof method === "function" ? method.call(error) : undefined;
  } catch {
    return undefined;
  }
}

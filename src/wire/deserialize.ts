import { err, ok, type Result } from "../neverthrow.js";
import { describe } from "../errors/describe.js";
import { announce } from "../errors/fault.js";
import { type ErrorMatcher, type Matched, matches } from "../errors/matcher.js";
import { Panic } from "../errors/panic.js";
import { isPlain } from "../platform/values.js";
import { type Data, MARK, VERSION } from "./format.js";
import { readValue } from "./read.js";

/** Options of {@link deserializeError} and {@link deserializeResult}. */
export interface DeserializeOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
> {
  /**
   * The errors to expect: classes from `defineError`, and type guards for tagged objects, strings and
   * lists of errors, which arrive as plain data. `Error` lets every Error through, foreign ones too.
   * The standard error classes and DOMException are restored, and may be listed. Default: none.
   *
   * A listed parent class wins over its subclass, and two unrelated classes with one tag give a Panic.
   * Causes and nested errors need not be listed. One of an unknown class arrives as an Error with its
   * `name`, `_tag` and fields, and is foreign if you send it on.
   */
  readonly errors?: Errors | undefined;
}

// Through `infer`, so that `Errors` is never inferred from the type that a caller expects back.
type Listed<Errors extends readonly ErrorMatcher[]> =
  Matched<Errors[number]> extends infer E ? E : never;

/**
 * The error that `serializeError` wrote, as an instance of its class if that is listed. It has the
 * message that was sent. No constructor runs, so a subclass may take any arguments, but its `#private`
 * members are absent. The types of its fields are not checked.
 *
 * It never throws. An error that is not listed (`CleanupError`, `Aborted` and `TimedOut` included)
 * gives a Panic with that error as its `cause`. Data that is malformed or of a later format gives a Panic
 * with the data as its `cause`. A Panic that was sent comes back as one. `onFault` hears each Fault.
 *
 * A CleanupError that was sent without `trusted` has no `errors`, and its `exit` is an Err of a Panic,
 * because it is not known whether the work was done.
 *
 * @example
 * const error = deserializeError(JSON.parse(text), { errors: [NotFound] }); // NotFound | Panic
 */
export function deserializeError<Errors extends readonly ErrorMatcher[] = []>(
  data: unknown,
  options?: DeserializeOptions<Errors>,
): Listed<Errors> | Panic;
export function deserializeError(data: unknown, options?: DeserializeOptions): unknown {
  let error: unknown;
  try {
    error = readError(data, listedIn(options));
  } catch (thrown) {
    error = unreadable("an error", data, thrown);
  }
  announce(error);
  return error;
}

type SentValue<D> = unknown extends D
  ? unknown
  : D extends { readonly ok: false }
    ? never
    : D extends { readonly "~value"?: [infer T] }
      ? T
      : unknown;

/**
 * The Result that `serializeResult` wrote. Its error is that of {@link deserializeError}, and
 * malformed data gives an Err of a Panic. It never throws.
 *
 * The value has the type that was sent if `data` is typed as a `SerializedResult`, and is `unknown`
 * otherwise. It is not validated, and an error inside it gets its class back only if that is listed.
 *
 * @example
 * worker.on("message", (data) => settle(deserializeResult(data, { errors: [NotFound] })));
 */
export function deserializeResult<D, Errors extends readonly ErrorMatcher[] = []>(
  data: D,
  options?: DeserializeOptions<Errors>,
): Result<SentValue<D>, Listed<Errors> | Panic>;
export function deserializeResult(
  data: unknown,
  options?: DeserializeOptions,
): Result<unknown, unknown> {
  try {
    const { ok: isOk, value, error } = recordOf(data);
    if (isOk === false && error !== undefined) return err(deserializeError(error, options));
    if (isOk !== true || error !== undefined) {
      throw new Error("it is neither { ok: true, value } nor { ok: false, error }");
    }
    const graph = isPlain(value) && value[MARK] === "graph" ? value : { value, refs: [] };
    return ok(readValue(graph.value, graph.refs, listedIn(options)));
  } catch (thrown) {
    const panic = unreadable("a Result", data, thrown);
    announce(panic);
    return err(panic);
  }
}

function readError(data: unknown, listed: readonly ErrorMatcher[]): unknown {
  const record = recordOf(data);
  const { errdefer: version, kind, tag, message } = record;
  if (typeof version === "number" && version > VERSION) {
    throw new Error(`it has format ${version} and this release reads ${VERSION}: upgrade errdefer`);
  }
  if (version !== VERSION) throw new Error("it was not written by serializeError");
  const error = readValue({ ...record, [MARK]: "error" }, record.refs, listed);
  if (error instanceof Panic || listed.some((matcher) => matches(error, matcher))) return error;
  const what =
    kind === "foreign" || kind === "dom"
      ? "an error that was not made with defineError, so its class is lost (list Error to accept it)"
      : kind === "list"
        ? "an array, which no type guard in the option errors accepts"
        : `an error with the tag "${describe(tag)}", which the option errors does not list`;
  return new Panic(`received ${what}: ${describe(message)}`, { cause: error });
}

function recordOf(data: unknown): Data {
  if (isPlain(data)) return data;
  throw new Error(
    typeof data === "string" ? "it is text: parse it first" : "it is no plain object",
  );
}

function listedIn(options: DeserializeOptions | undefined): readonly ErrorMatcher[] {
  const listed = options?.errors ?? [];
  if (Array.isArray(listed) && listed.every((each) => typeof each === "function")) return listed;
  throw new Error("the option errors must be a list of classes and type guards");
}

function unreadable(what: string, data: unknown, thrown: unknown): Panic {
  return new Panic(`cannot deserialize ${what}: ${describe(thrown)}`, { cause: data });
}

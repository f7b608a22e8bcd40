import type { Result } from "neverthrow";
import { misuse } from "../boundary/misuse.js";
import type { DefinedError } from "../errors/declare.js";
import { reportFault } from "../errors/fault.js";
import { toPanic } from "../errors/panic.js";
import { isResult } from "../platform/values.js";
import { type Data, MARK, type SerializedError, type SerializedResult, VERSION } from "./format.js";
import type { Reader } from "./secrets.js";
import { write } from "./write.js";

/** The tags that errors of the type `E` are sent with. */
type SentTag<E> = E extends string
  ? E
  : E extends DefinedError<infer Tag>
    ? Tag
    : [E, "stack"] extends [Error, keyof E]
      ? string
      : E extends { readonly _tag: infer Tag extends string }
        ? Tag
        : E extends { readonly type: infer Tag extends string }
          ? Tag
          : string;

/** Options of {@link serializeError} and {@link serializeResult}. */
export interface SerializeOptions {
  /**
   * `true` adds stacks, causes, joined errors, and the details of Faults and foreign errors. It is
   * for your own workers and queues, never for a client. Default `false`.
   *
   * A foreign error then has its name, its message, its stack and its inner errors. Of its other
   * properties only `code`, `errno`, `syscall`, `status`, `statusCode`, `_tag`, `type` and `kind` are sent,
   * where they are strings or numbers, so an HTTP client's request headers stay behind. Inner errors are
   * `cause`, `errors` and the halves of a SuppressedError. One under a library's own name, such as
   * TypeORM's `driverError`, arrives as the `cause`, or in `errors` if there is a cause already.
   *
   * A plain object that is tagged only by `kind`, `code` or `name` is then sent whole, unless a foreign
   * error or a Fault holds it.
   */
  readonly trusted?: boolean | undefined;
}

/**
 * An error as plain data that survives JSON and `structuredClone`. It never throws.
 *
 * By default only declared errors tell their tag, message and fields. These are strings, errors from
 * `defineError` (with what `wrapError` added), and objects that are no Errors and have their own `_tag` or
 * `type`. A Fault tells only its tag. Any other error is foreign, and has the tag "Error" and the message
 * "internal error". That includes your own `extends Error` classes, the errors of `joinErrors` and `any`,
 * and `wrapError` of anything but an error from `defineError`. The rule applies wherever an error is, and
 * an array is a list of errors.
 *
 * Where a declared error quotes the whole message or stack of a foreign error or a Fault, as in
 * `new QueryFailed({ reason: cause.message }, { cause })`, the quotation becomes `[withheld]`. The nearest
 * 16 such errors among the causes and directly in the fields are looked for, and one plain word is not
 * withheld. Anything else that you copy into a field is sent.
 *
 * A field may hold what an Ok of {@link serializeResult} may, and keeps `undefined` properties, `-0` and
 * shared objects. An error always arrives: an instance of another class is sent as its `toJSON()`. Without
 * one it arrives as `undefined`, as do a function, a symbol and a getter that throws.
 *
 * @example
 * serializeError(new NotFound({ id: "7" }));
 * // { errdefer: 1, tag: "NotFound", message: "no user 7", fields: { id: "7" } }
 */
export function serializeError<E>(
  error: E,
  options?: SerializeOptions,
): SerializedError<SentTag<E>>;
export function serializeError(error: unknown, options?: SerializeOptions): object {
  return errorFor(readerOf(options), error);
}

/**
 * A Result as `{ ok: true, value }` or `{ ok: false, error }`, which survives JSON and
 * `structuredClone`. The error is that of {@link serializeError}. It never throws.
 *
 * What JSON can hold stays as it is, so `data.value` can be read directly. These become markers that
 * {@link deserializeResult} turns back: `undefined` in a list, `NaN`, the infinities, BigInts, Dates, RegExps,
 * URLs, Maps, Sets, bytes, Results, errors and cycles, at any depth. The static type shows the markers,
 * except those for a number that is not finite, an object with the key `$errdefer`, and a graph.
 *
 * An Ok arrives whole or not at all. A value that holds anything else (a function, a symbol, an instance
 * of your own class, a getter that throws) is sent as a failure, a Panic, and `onFault` hears where in the
 * value the trouble is.
 *
 * A `__proto__` key stays data. Symbol keys and an array's named properties are dropped, a hole becomes
 * `undefined`, and a subclass of a built-in arrives as the built-in. An `undefined` property, `-0` and an
 * object that appears twice get no marker, so JSON drops the property, writes 0 and copies the object.
 * Where there is no Buffer class, a Buffer arrives as a Uint8Array, which is sent on as a Buffer.
 *
 * @example
 * parentPort.postMessage(serializeResult(await job(), { trusted: true }));
 */
export function serializeResult<T, E>(
  result: Result<T, E>,
  options?: SerializeOptions,
): SerializedResult<T, SentTag<E> | "Panic">;
export function serializeResult(result: unknown, options?: SerializeOptions): SerializedResult {
  return resultFor(readerOf(options), result);
}

/** {@link serializeResult} for any reader. */
export function resultFor(reader: Reader, result: unknown): SerializedResult {
  try {
    if (!isResult(result)) {
      throw misuse("serializeResult takes a Result: await a ResultAsync first", result);
    }
    if (result.isErr()) return { ok: false, error: errorFor(reader, result.error) };
    const [value, refs] = write(result.value, false, reader);
    return { ok: true, value: refs ? { [MARK]: "graph", value, refs } : value };
  } catch (thrown) {
    const panic = toPanic(thrown);
    reportFault(panic);
    return { ok: false, error: errorFor(reader, panic) };
  }
}

function errorFor(reader: Reader, error: unknown): SerializedError {
  const [value, refs] = write(error, true, reader);
  // An error is always written as a record with a tag and a message.
  const { [MARK]: _, ...record } = value as Data & { tag: string; message: string };
  return { errdefer: VERSION, ...record, ...(refs?.length ? { refs } : {}) };
}

function readerOf(options: SerializeOptions | undefined): Reader {
  return options?.trusted === true ? "trusted" : "default";
}

import type { Result } from "neverthrow";
import { misuse } from "../boundary/misuse.js";
import type { DefinedError } from "../errors/declare.js";
import { reportFault } from "../errors/fault.js";
import { toPanic } from "../errors/panic.js";
import { isResult } from "../platform/values.js";
import { type Data, MARK, type SerializedError, type SerializedResult, VERSION } from "./format.js";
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
   */
  readonly trusted?: boolean | undefined;
}

/**
 * An error as plain data that survives JSON and `structuredClone`. It never throws.
 *
 * By default only declared errors tell their tag, message and fields: those from `defineError`,
 * tagged objects that are no Errors, and strings. Any other error, and a Fault, has the message
 * "internal error", wherever it is. Even with `trusted`, few of a foreign error's properties are
 * kept. An array is a list of errors, each sent by these rules.
 *
 * A field may hold BigInts, Dates, Maps, Sets, bytes, errors and cycles. An instance of another class
 * is sent as its `toJSON()`; without one it arrives as `undefined`, as a function does.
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
  const [value, refs] = write(error, true, options?.trusted === true);
  // An error is always written as a record.
  const { [MARK]: _, ...record } = value as Data;
  return { errdefer: VERSION, ...record, ...(refs?.length ? { refs } : {}) };
}

/**
 * A Result as `{ ok: true, value }` or `{ ok: false, error }`, which survives JSON and
 * `structuredClone`. The error is that of {@link serializeError}. It never throws.
 *
 * What JSON can hold stays as it is. BigInts, Dates, Maps, Sets, bytes, errors and cycles become
 * markers that `deserializeResult` turns back. A value that holds anything else (a function, an
 * instance of your own class) would not arrive as it was: it is sent as a failure, a Panic, and
 * `onFault` hears where in the value the trouble is.
 *
 * @example
 * parentPort.postMessage(serializeResult(await job(), { trusted: true }));
 */
export function serializeResult<T, E>(
  result: Result<T, E>,
  options?: SerializeOptions,
): SerializedResult<T, SentTag<E> | "Panic">;
export function serializeResult(result: unknown, options?: SerializeOptions): SerializedResult {
  try {
    if (!isResult(result)) {
      throw misuse("serializeResult takes a Result: await a ResultAsync first", result);
    }
    if (result.isErr()) return { ok: false, error: serializeError(result.error, options) };
    const [value, refs] = write(result.value, false, options?.trusted === true);
    return { ok: true, value: refs ? { [MARK]: "graph", value, refs } : value };
  } catch (thrown) {
    const panic = toPanic(thrown);
    reportFault(panic);
    return { ok: false, error: serializeError(panic, options) };
  }
}

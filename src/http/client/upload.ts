import { abortable, err, type Exit, ok, Panic } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { isError, isResult, read } from "../../platform/values.js";
import { toJson } from "../response/json.js";
import { markSent } from "./request.js";

type Upload = Iterator<unknown> | AsyncIterable<unknown>;

/** Whether a call's body is the items of a `rows` upload. A list is not: it is sent as JSON. */
export function isUpload(body: unknown): body is Upload {
  if (body instanceof ReadableStream) return false;
  return [read(body, "next"), read(body, Symbol.asyncIterator)].some(
    (f) => typeof f === "function",
  );
}

/**
 * The items as NDJSON. Bytes, such as the chunks of a file, go as they are.
 * @param call Is aborted with the failure of the items. Its abort closes them, which `fetch` does not.
 */
export async function toUpload(items: Upload, call: AbortController): Promise<unknown> {
  const { signal } = call;
  const isAsync = Symbol.asyncIterator in items;
  const iterator = isAsync ? items[Symbol.asyncIterator]() : items;
  markSent(iterator);
  const next = async (): Promise<Exit> => {
    try {
      const { done, value } = await iterator.next();
      const step = isResult(value) ? value : done && isError(value) ? err(value) : ok(value);
      return step.map((item) => !done && encode(item));
    } catch (cause) {
      return err(new Panic("the upload's rows could not be read", { cause }));
    }
  };
  const close = async (): Promise<unknown> => (await iterator.return?.())?.value;
  // `abortable` gives `onFault` a failure that comes after the abort, unless the abort caused it.
  const body = new ReadableStream({
    start(controller) {
      watchSignal(signal, () => {
        // An orderly end would let the server commit the rows so far.
        controller.error(signal.reason);
        void abortable(close(), signal);
      });
    },
    async pull(controller) {
      const chunk = await abortable(next(), signal);
      if (chunk.isErr()) call.abort(chunk.error);
      else if (chunk.value) controller.enqueue(chunk.value);
      else controller.close();
    },
  });
  // A Blob where that is possible, because some browsers cannot send a stream. It fails only by the abort.
  return isAsync ? body : new Response(body).blob().catch(() => {});
}

function encode(item: unknown): Uint8Array {
  return item instanceof Uint8Array ? item : new TextEncoder().encode(`${toJson(item, "a row")}\n`);
}

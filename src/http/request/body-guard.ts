import { Aborted, type Scope } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { SOURCE_GUARD } from "../../platform/symbols.js";
import { byteCounter } from "./bad-body.js";

const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

type Bytes = ReadableStream<Uint8Array>;

/** Filled in by the route that reads the body. */
export interface SourceGuard {
  race?: Race;
  count?: Count | undefined;
}

/** Is given the size of each chunk, and throws once the body is too large. */
type Count = (size: number) => void;

/** Gives what `read` gives, or rejects if the route's signal aborts first. */
type Race = <T>(read: () => Promise<T>) => Promise<T>;

/**
 * Makes a handler's own reads of its request's body fail, with the reason, when `s.signal` aborts, and
 * with a BadBody once they pass `maxBytes`.
 *
 * The request is given members of its own, in front of those of its class. A new Request would lose
 * what the host had put on this one, and would be paid for whether or not the body is read.
 * @returns A function to call when the scope has ended. From then on no read is failed.
 */
export function guardBody(
  request: Request,
  s: Scope,
  maxBytes: number | undefined,
): (() => void) | undefined {
  if (request.method === "GET" || request.method === "HEAD") return undefined;
  let open: Scope | undefined = s;
  const race: Race = (read) => {
    const signal = open?.signal;
    if (!signal) return read();
    return new Promise((resolve, reject) => {
      const reading = read();
      const fail = (): void => open && reject(signal.reason);
      // A scope aborts its own signal as it ends too. A read that does not hold it up, such as that
      // of a Response which echoes the body, is left to go on.
      const onAbort = (): unknown => (signal.reason instanceof Aborted ? setTimeout(fail) : fail());
      reading.finally(watchSignal(signal, onAbort)).then(resolve, reject);
    });
  };
  guardMembers(request, race, maxBytes);
  const source: SourceGuard | undefined = Reflect.get(request, SOURCE_GUARD);
  if (source) Object.assign(source, { race, count: counterFor(request, maxBytes) });
  return () => (open = undefined);
}

function counterFor(request: Request, maxBytes: number | undefined): Count | undefined {
  return maxBytes === undefined ? undefined : byteCounter(request, maxBytes);
}

function guardMembers(request: Request, race: Race, maxBytes: number | undefined): void {
  const define = (name: string, value: unknown): void =>
    void Reflect.defineProperty(request, name, { value, configurable: true, writable: true });
  for (const name of READERS) {
    const original: unknown = Reflect.get(request, name);
    if (typeof original !== "function") continue;
    // The class's own readers cannot be counted, so with a limit they read the guarded stream.
    const counted = async (): Promise<unknown> => {
      const response = new Response(request.body, { headers: request.headers });
      return Reflect.get(response, name).call(response);
    };
    define(name, maxBytes === undefined ? () => race(() => original.call(request)) : counted);
  }
  const { clone } = request;
  define("clone", () => {
    const copy = clone.call(request);
    guardMembers(copy, race, maxBytes);
    return copy;
  });

  // workerd knows the length of its own streams alone, and some of its APIs take no other.
  // A body that has a length is bounded by it, so there only one that may be too large is guarded.
  const fits = (): boolean =>
    Number(request.headers.get("content-length") ?? Infinity) <= (maxBytes ?? Infinity);
  if ("FixedLengthStream" in globalThis && fits()) return;
  const inherited = Object.create(Object.getPrototypeOf(request));
  const own = Object.getOwnPropertyDescriptor(request, "body");
  if (own) Object.defineProperty(inherited, "body", own);
  let guarded: Bytes | null | undefined;
  Reflect.defineProperty(request, "body", {
    configurable: true,
    // `this`, since `request` may be a proxy, which the class's own getter would refuse.
    get(this: Request) {
      return (guarded ??= guardStream(
        () => Reflect.get(inherited, "body", this),
        race,
        counterFor(request, maxBytes),
      ));
    },
  });
}

/** A stream with the chunks of `source()`, which it does not lock before its own first read. */
function guardStream(source: () => Bytes | null, race: Race, count?: Count): Bytes | null {
  const first = source();
  if (!first || first.locked) return first;
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  // Asked for afresh, because `clone` gives a request another stream.
  const open = (): ReadableStreamDefaultReader<Uint8Array> =>
    (reader ??= (source() ?? first).getReader());
  const guarded = {
    type: isByteStream(first) ? "bytes" : undefined,
    // An abort does not cancel the source: some servers would close the connection unanswered.
    pull: async (controller: ReadableByteStreamController): Promise<void> => {
      const { done, value } = await race(() => open().read());
      count?.(value?.byteLength ?? 0);
      if (!done) return controller.enqueue(value);
      controller.close();
      // A reader that has brought its own buffer is waiting for it back.
      Object(controller.byobRequest).respond?.(0);
    },
    cancel: (reason: unknown) => open().cancel(reason),
  };
  // The types have an overload for each kind of stream, and none for a choice at run time.
  return new ReadableStream(guarded as never, { highWaterMark: 0 }) as Bytes;
}

function isByteStream(stream: Bytes): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

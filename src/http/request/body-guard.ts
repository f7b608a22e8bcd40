import { Aborted, type Scope } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";

const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

type Bytes = ReadableStream<Uint8Array>;

/**
 * Where an adapter that makes a body's stream keeps its {@link SourceGuard} on the Request.
 * `new Request(request)` takes that stream directly, so only its source can fail such a read.
 */
export const SOURCE_GUARD = Symbol.for("errdefer.http.sourceGuard");

/** Filled in by the route that reads the body. */
export interface SourceGuard {
  /** Follows a wait for the next chunk, and rejects if the route's signal aborts first. */
  race?: (wait: () => Promise<void>) => Promise<void>;
}

/**
 * Makes a handler's own reads of its request's body fail, with the reason, when `s.signal` aborts.
 *
 * The request is given members of its own, in front of those of its class. A new Request would lose
 * what the host had put on this one, and would be paid for whether or not the body is read.
 */
export class BodyGuard {
  #s: Scope | undefined;

  private constructor(s: Scope) {
    this.#s = s;
  }

  /** Guards `request`, unless its method has no body. */
  static of(request: Request, s: Scope): BodyGuard | undefined {
    const { method } = request;
    if (method === "GET" || method === "HEAD") return undefined;
    const guard = new BodyGuard(s);
    guard.#install(request);
    const source: SourceGuard | undefined = Reflect.get(request, SOURCE_GUARD);
    if (source) source.race = (wait) => guard.#race(wait);
    return guard;
  }

  /** Call it when the scope has ended. From then on no read is failed. */
  stop(): void {
    this.#s = undefined;
  }

  #install(request: Request): void {
    const define = (name: string, value: unknown): void =>
      void Reflect.defineProperty(request, name, { value, configurable: true, writable: true });
    for (const name of READERS) {
      const original: unknown = Reflect.get(request, name);
      if (typeof original === "function")
        define(name, () => this.#race(() => original.call(request)));
    }
    const { clone } = request;
    define("clone", () => {
      const copy = clone.call(request);
      this.#install(copy);
      return copy;
    });

    // workerd knows the length of its own streams alone, and some of its APIs take no other.
    if ("FixedLengthStream" in globalThis) return;
    const inherited = Object.create(Object.getPrototypeOf(request));
    const own = Object.getOwnPropertyDescriptor(request, "body");
    if (own) Object.defineProperty(inherited, "body", own);
    let guarded: Bytes | null | undefined;
    const guard = (source: () => Bytes | null): Bytes | null => (guarded ??= this.#relay(source));
    Reflect.defineProperty(request, "body", {
      configurable: true,
      // `this`, since `request` may be a proxy, which the class's own getter would refuse.
      get(this: Request) {
        return guard(() => Reflect.get(inherited, "body", this));
      },
    });
  }

  #race<T>(read: () => Promise<T>): Promise<T> {
    const signal = this.#s?.signal;
    if (!signal) return read();
    return new Promise((resolve, reject) => {
      const reading = read();
      const fail = (): void => this.#s && reject(signal.reason);
      // A scope aborts its own signal as it ends too. A read that does not hold it up, such as that
      // of a Response which echoes the body, is left to go on.
      const onAbort = (): unknown => (signal.reason instanceof Aborted ? setTimeout(fail) : fail());
      const unwatch = watchSignal(signal, onAbort);
      reading.finally(unwatch).then(resolve, reject);
    });
  }

  /** A stream with the chunks of `source()`, which it does not lock before its own first read. */
  #relay(source: () => Bytes | null): Bytes | null {
    const first = source();
    if (!first || first.locked) return first;
    let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
    // Asked for afresh, because `clone` gives a request another stream.
    const open = (): ReadableStreamDefaultReader<Uint8Array> =>
      (reader ??= (source() ?? first).getReader());
    const relay = {
      type: isByteStream(first) ? "bytes" : undefined,
      // An abort does not cancel the source: some servers would close the connection unanswered.
      pull: async (controller: ReadableByteStreamController): Promise<void> => {
        const { done, value } = await this.#race(() => open().read());
        if (!done) return controller.enqueue(value);
        controller.close();
        // A reader that has brought its own buffer is waiting for it back.
        Object(controller.byobRequest).respond?.(0);
      },
      cancel: (reason: unknown) => open().cancel(reason),
    };
    // The types have an overload for each kind of stream, and none for a choice at run time.
    return new ReadableStream(relay as never, { highWaterMark: 0 }) as Bytes;
  }
}

function isByteStream(stream: Bytes): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

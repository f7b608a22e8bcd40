import { begin, defineError, onFault } from "errdefer";
import { onTestFinished } from "vitest";

export class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}

/** What `onFault` hears until the test ends. */
export function hearFaults() {
  const heard: Error[] = [];
  onTestFinished(onFault((failure) => heard.push(failure as Error)));
  return heard;
}

export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => (resolve = settle));
  return { promise, resolve };
}

/** An acquirer that commits, and a promise of how it ended. */
export function ledger(commit: () => unknown = () => {}) {
  const log: string[] = [];
  const ended = deferred<string>();
  const note = (event: string) => void (log.push(event), ended.resolve(event));
  const open = () =>
    begin(() => "tx", {
      commit: async () => void (await commit(), note("commit")),
      rollback: () => note("rollback"),
    });
  return { open, log, ended: ended.promise };
}

/** A body that the test feeds by hand. */
export function tap() {
  let controller!: ReadableStreamDefaultController<Uint8Array>;
  const cancelled = deferred<unknown>();
  const body = new ReadableStream<Uint8Array>({
    start: (own) => void (controller = own),
    cancel: cancelled.resolve,
  });
  return {
    body,
    cancelled: cancelled.promise,
    write: (text: string) => controller.enqueue(new TextEncoder().encode(text)),
    end: () => controller.close(),
    fail: (error: unknown) => controller.error(error),
  };
}

export function whenAborted(signal: AbortSignal) {
  return new Promise<never>((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

export const get = (target = "/", init?: RequestInit) =>
  new Request(`http://localhost${target}`, init);

export const post = (body: RequestInit["body"], type?: string, headers = {}) =>
  get("/", {
    method: "POST",
    body,
    duplex: "half",
    headers: type ? { "content-type": type, ...headers } : headers,
  });

export const turn = () => new Promise((resolve) => setImmediate(resolve));

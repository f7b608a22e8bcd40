import { onTestFinished } from "vitest";
import { acquire, begin, defineError, onFault } from "errdefer";

export class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}
export class Busy extends defineError("Busy", "busy", { stack: false }) {}

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  let fail!: (reason: unknown) => void;
  const promise = new Promise<T>((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { promise, open, fail };
}

/** Resolves once every promise callback that is due has run. */
export const drained = () => new Promise((resolve) => setImmediate(resolve));

/** What the `onFault` listeners hear during this test. */
export function hearFaults() {
  const heard: unknown[] = [];
  onTestFinished(onFault((failure) => heard.push(failure)));
  return heard;
}

export function thrownBy(fn: () => unknown) {
  try {
    fn();
  } catch (thrown) {
    return thrown;
  }
  throw new Error("expected a throw");
}

export const raise = (thrown: unknown) => {
  throw thrown;
};

/** Acquirers that write what happens to them in one log. */
export function recorder() {
  const log: string[] = [];
  const note = (line: string, failure?: unknown) => {
    log.push(line);
    if (failure) throw failure;
  };
  return {
    log,
    note,
    resource: (name: string, { release, after }: { release?: unknown; after?: unknown } = {}) =>
      acquire(
        async () => (await after, note(`open ${name}`), name),
        async () => note(`close ${name}`, release),
        { name },
      ),
    work: (name: string, { commit, rollback }: { commit?: unknown; rollback?: unknown } = {}) =>
      begin(
        async () => name,
        {
          commit: async () => note(`commit ${name}`, commit),
          rollback: async () => note(`rollback ${name}`, rollback),
        },
        { name },
      ),
  };
}

/** Rejects with the signal's reason when it aborts. */
export const untilAborted = (signal: AbortSignal) =>
  new Promise<never>((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    else signal.addEventListener("abort", () => reject(signal.reason), { once: true });
  });

/** Values that break code which assumes that what is thrown is an Error. */
export function oddValues(): [string, unknown][] {
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const cyclic: Record<string, unknown> = {};
  cyclic.self = cyclic;
  return [
    ["undefined", undefined],
    ["null", null],
    ["zero", 0],
    ["an empty string", ""],
    ["false", false],
    ["a string", "boom"],
    ["a symbol", Symbol("odd")],
    ["a bigint", 1n],
    ["a function", () => {}],
    ["an object with no prototype", Object.create(null)],
    ["a cyclic object", cyclic],
    ["an object whose getters throw", new Proxy({}, { get: () => raise(new Error("no")) })],
    ["a revoked proxy", revoked.proxy],
  ];
}

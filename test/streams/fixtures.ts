import { begin, defineError } from "../../src/index.js";

export class Broken extends defineError("Broken", "it broke") {}
export class Refused extends defineError("Refused", "it was refused") {}

/** A transaction that writes how it ended in `log`. */
export const transaction = (log: string[], name = "") =>
  begin(() => name, {
    commit: () => void log.push(`${name} commit`.trim()),
    rollback: () => void log.push(`${name} rollback`.trim()),
  });

/** A promise that the test settles. */
export function gate<T = void>(): Promise<T> & { open: (value: T) => void } {
  let open!: (value: T) => void;
  const promise = new Promise<T>((resolve) => (open = resolve));
  return Object.assign(promise, { open });
}

/** Waits for the abort, and then fails as `fetch` does. */
export const untilAborted = (signal: AbortSignal): Promise<never> =>
  new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason));
  });

/** Lets every pending microtask run. */
export const idle = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

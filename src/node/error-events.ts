import type { EventEmitter } from "node:events";
import { Panic, reportFault, toError } from "../index.js";
import { codeOf } from "../platform/values.js";

/**
 * Keeps an 'error' event from crashing the process. One that no other listener hears goes to
 * `onFault` as a Panic, unless its code is among the `harmless`.
 *
 * @returns A function that removes the listener.
 */
export function reportUnhandledErrors(
  emitter: EventEmitter,
  what: string,
  harmless: readonly (string | undefined)[] = [],
): () => void {
  const listener = (cause: unknown): void => {
    if (emitter.listenerCount("error") > 1 || harmless.includes(codeOf(cause))) return;
    const message = `nothing listens for 'error' on ${what}: ${toError(cause).message}`;
    reportFault(new Panic(message, { cause }));
  };
  // First in line, so that a `once` listener is still there to be counted.
  emitter.prependListener("error", listener);
  return () => emitter.off("error", listener);
}

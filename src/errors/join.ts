import { describe } from "./describe.js";

/**
 * Several errors as one `AggregateError`, with their messages one a line. Null and undefined are
 * dropped, and if nothing is left the result is `undefined`.
 */
export function joinErrors(...errors: readonly unknown[]): AggregateError | undefined {
  const present = errors.filter((error) => error != null);
  return present.length ? new AggregateError(present, present.map(describe).join("\n")) : undefined;
}

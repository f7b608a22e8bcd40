import { defineError, formatError } from "errdefer";

export class Declined extends defineError("Declined", "declined") {}

/** The value of a Result that must be an Ok. */
export async function valueOf(pending) {
  const result = await pending;
  if (result.isErr()) throw new Error(`expected an Ok, got ${formatError(result.error)}`);
  return result.value;
}

/** The error of a Result that must be an Err. */
export async function errorOf(pending) {
  const result = await pending;
  if (result.isOk()) throw new Error(`expected an Err, got Ok(${JSON.stringify(result.value)})`);
  return result.error;
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** Lets everything that can go on without I/O go on. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));

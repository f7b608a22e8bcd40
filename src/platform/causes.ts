import { read } from "./values.js";

// Far more than any wrapping in practice. It ends the walk along a cycle of causes.
const MAX_CAUSES = 100;

/** `error`, its cause, the cause of that cause, and so on. */
export function causesOf(error: unknown): unknown[] {
  const chain = [];
  for (let link = error; link !== undefined && chain.length < MAX_CAUSES;) {
    chain.push(link);
    link = read(link, "cause");
  }
  return chain;
}

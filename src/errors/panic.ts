import { defineError } from "./define.js";
import { describe } from "./describe.js";

/** A bug, or a throw that nobody declared. `cause` is what was thrown. */
export class Panic extends defineError("Panic", (f: { message: string }) => f.message, {
  brand: "errdefer/Panic",
}) {
  constructor(message: string, options?: ErrorOptions) {
    super({ message }, options);
  }
}

/** `cause` as a Panic. One that is a Panic already is kept, unless there is context to add. */
export function toPanic(cause: unknown, context?: string): Panic {
  if (context) return new Panic(`${context}: ${describe(cause)}`, { cause });
  return cause instanceof Panic ? cause : new Panic(describe(cause), { cause });
}

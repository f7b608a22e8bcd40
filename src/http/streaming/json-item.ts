import { Panic, toError } from "../../index.js";
import { findLoss } from "../response/json.js";

/** `value` as JSON on one line. Throws a Panic that calls it `what` if JSON would refuse or lose any. */
export function itemAsJson(value: unknown, what: () => string): string {
  const unsendable = (why: string, options?: ErrorOptions): Panic =>
    new Panic(`${what()} cannot be sent as JSON: ${why}`, options);
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (cause) {
    throw unsendable(toError(cause).message, { cause });
  }
  if (text === undefined) throw unsendable(`its type is ${typeof value}`);
  const loss = findLoss(value);
  if (loss) throw unsendable(`value${loss}`);
  return text;
}

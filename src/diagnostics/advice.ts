import { tagOf } from "../platform/tags.js";
import { isError, isObject, readText } from "../platform/values.js";

// What each JavaScript engine says when `yield*` is given a promise.
const NOT_ITERABLE =
  /is not (async )?iterable|^undefined is not a function|Symbol\.(asyncI|i)terator/;

/** What to write instead, if `thrown`, which is about to become a Panic, comes of a known slip. */
export function adviceFor(thrown: unknown): string | undefined {
  if (!isError(thrown)) {
    const tag = isObject(thrown) && tagOf(thrown);
    if (!tag) return undefined;
    return `the error ${JSON.stringify(tag)} was thrown, by check or by hand, and nobody declared it. Return it or pass it on with yield*, or list a type guard for it in the option errors. It was`;
  }
  if (readText(thrown, "name") !== "TypeError") return undefined;
  if (!NOT_ITERABLE.test(readText(thrown, "message") ?? "")) return undefined;
  return "if yield* was given an acquirer, write yield* s.use(acquirer). If it was given a promise of a Result, write yield* await promise. The error was";
}

import type { ThrowOptions } from "errdefer";
import fc from "fast-check";

/** A call's `errors`, `catch` and `rethrow`, as data. */
export interface Rule {
  errors?: boolean;
  catch?: "maps" | "returns nothing" | "throws" | undefined;
  rethrow?: boolean;
}

export const rule: fc.Arbitrary<Rule> = fc.record({
  errors: fc.boolean(),
  catch: fc.constantFrom(
    undefined,
    undefined,
    undefined,
    "maps",
    "maps",
    "returns nothing",
    "throws",
  ),
  rethrow: fc.boolean(),
});

/** What `errors` declares. */
export class Declared extends Error {}

const verdicts = new WeakMap<object, "ok" | "err">();

/** A framework's control flow, which `rethrow` claims. It is no Error. */
export function flow(verdict: "ok" | "err", name: string): object {
  const thrown = { name };
  verdicts.set(thrown, verdict);
  return thrown;
}

export const verdictOn = (thrown: unknown) => verdicts.get(thrown as object) ?? false;

/** The options that `rule` stands for. `map` makes the error that a working `catch` gives. */
export function throwOptions(rule: Rule, map: (thrown: unknown) => Error): ThrowOptions {
  const catches = {
    maps: map,
    "returns nothing": () => undefined,
    throws: () => {
      throw new Error("catch failed");
    },
  };
  return {
    errors: rule.errors ? [Declared] : undefined,
    catch: rule.catch && catches[rule.catch],
    rethrow: rule.rethrow ? verdictOn : undefined,
  };
}

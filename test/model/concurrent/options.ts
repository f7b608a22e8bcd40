import type { ScopeOptions } from "errdefer";
import { throwOptions } from "../throw-options.js";
import { CLEANUP_TIMEOUT } from "./clock.js";
import type { Place, Site } from "./place.js";
import type { Options } from "./programs.js";
import type { World } from "./world.js";

/** Gives the real options for the scope at `own`, and notes there what must follow from them. */
export function realOptions(
  options: Options,
  own: Place,
  world: World,
  outer?: Site,
): ScopeOptions {
  const { link, timeout, cleanupTimeout, rule = {} } = options;
  const parent = link === "parent" ? outer : undefined;
  own.follows = link && outer?.place;
  own.rethrows = rule.rethrow || parent?.place.rethrows;
  own.givesUp = !!cleanupTimeout || parent?.place.givesUp;
  own.dueAt = world.turn + (timeout ?? Infinity);
  if (cleanupTimeout === "nonsense") world.disturbed = true;
  return {
    ...throwOptions(rule, (cause) => new Error(`caught by ${own.id}`, { cause })),
    parent: parent?.s,
    signal: link === "signal" && outer ? world.signalOf(outer.s) : undefined,
    timeout,
    cleanupTimeout: cleanupTimeout && { set: CLEANUP_TIMEOUT, nonsense: -1 }[cleanupTimeout],
  };
}

import { sharedBy } from "./shared.js";
import { OBSERVERS } from "./symbols.js";

let registered: Set<object> | undefined;

/** What `observe` has registered, in any copy of the package. An adapter asks only whether it is empty. */
export function observers(): Set<object> {
  return (registered ??= sharedBy(OBSERVERS, new Set<object>()));
}

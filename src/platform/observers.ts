import { sharedBy } from "./shared.js";

let registered: Set<object> | undefined;

/** What `observe` has registered, in any copy of the package. An adapter asks only whether it is empty. */
export function observers(): Set<object> {
  return (registered ??= sharedBy("errdefer.observers", new Set<object>()));
}

import type { Fault } from "../errors/fault.js";
import type { ScopeOptions } from "../resources/types.js";
import { isSource } from "./reader.js";
import { sourceReading } from "./source-over.js";
import type { ItemOf, Items, ItemsError, Source } from "./types.js";

/**
 * Any items as a Source, so that `s.use(toSource(items))` reads them and closes them with `s`. A Source
 * is itself. Of the others, a throw is a Panic unless `options` declare it, and a read gives way to the
 * signal of `s`.
 */
export function toSource<I extends Items>(
  items: I,
  options?: ScopeOptions,
): Source<ItemOf<I>, ItemsError<I> | Fault>;
export function toSource(items: unknown, options?: ScopeOptions): unknown {
  if (isSource(items)) return items;
  return sourceReading(items, options, async function* (reader) {
    try {
      for (let item = await reader.next(); item; item = await reader.next()) {
        // eslint-disable-next-line errdefer/must-use-result -- In its Ok, since the item may be an Err.
        yield item;
      }
    } finally {
      await reader.finish();
    }
  });
}

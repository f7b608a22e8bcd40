export { batch, type BatchOptions } from "./batch.js";
export { forEach, type ForEachOptions } from "./for-each.js";
export { source } from "./source.js";
export { transform, type TransformOptions } from "./transform.js";
export type { ItemOf, Items, ItemsError, Source } from "./types.js";

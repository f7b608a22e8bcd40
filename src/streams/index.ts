export { source } from "./source.js";
export type { ItemOf, Items, ItemsError, Source } from "./types.js";

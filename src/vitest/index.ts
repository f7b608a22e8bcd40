export type { ResultMatchers } from "../testing/matcher-types.js";
export { matchers } from "./matchers.js";
export { testScope } from "./test-scope.js";

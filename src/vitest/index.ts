export { matchers, type ResultMatchers } from "./matchers.js";
export { testScope } from "./test-scope.js";

import type { StandardSchema } from "../../validate/index.js";

/** With this `parseJson` only parses, which leaves the real schema free to come later and be async. */
export const ANY_JSON: StandardSchema = {
  "~standard": { version: 1, vendor: "errdefer", validate: (value) => ({ value }) },
};

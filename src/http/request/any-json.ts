import type { StandardSchema } from "../../validate/index.js";

/** With this `parseJson` only parses, which leaves the real schema free to come later and be async. */
export const ANY_JSON: StandardSchema = {
  "~standard": { version: 1, vendor: "errdefer", validate: (value) => ({ value }) },
};

/** The Content-Type by which the client marks a part of a form as a JSON value, and not as text. */
export const TYPED_FIELD = "application/json; typed=true";

/** The name of the typed part that holds a form's nulls and empty lists, which have no text. */
export const EMPTY_FIELDS = "_empty_";

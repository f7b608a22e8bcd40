import { Panic } from "../index.js";
import {
  runSchema,
  runSchemaAsync,
  type StandardSchema,
  type Verdict,
} from "../validate/schema.js";
import { toIssue } from "../validate/validation-error.js";
import { jsonResponse } from "./json-response.js";
import { isSurelySync } from "./sync-schema.js";

/** Turns a handler's value into its response, or into a Panic if it is not fit to be sent. */
export type Responder = (value: unknown) => Response | Panic | Promise<Response | Panic>;

const SHOWN = 5;

/** The Responder for the `response` schema and the `success` option. Throws a Panic if that is nonsense. */
export function responderFor(
  schema: StandardSchema | undefined,
  status: number | undefined,
): Responder {
  if (status !== undefined && !(Number.isInteger(status) && status >= 200 && status <= 299)) {
    throw new Panic(`success must be a status from 200 to 299, not ${String(status)}`);
  }
  if (!schema) return (value) => jsonResponse(value, status);

  const respond = (verdict: Verdict): Response | Panic => {
    if (!verdict.issues) return jsonResponse(verdict.value, status);
    const issues = verdict.issues.slice(0, SHOWN).map(toIssue);
    const lines = issues.map(({ path, message }) => `${["value", ...path].join(".")}: ${message}`);
    return new Panic(`the handler's value does not fit the response schema: ${lines.join("; ")}`);
  };
  // Not before the first request, since it follows lazy schemas.
  let isSync: boolean | undefined;
  return (value) => {
    try {
      isSync ??= isSurelySync(schema);
      const verdict = isSync ? runSchema(schema, value) : "async";
      return verdict === "async"
        ? runSchemaAsync(schema, value).then(respond, threw)
        : respond(verdict);
    } catch (thrown) {
      return threw(thrown);
    }
  };
}

function threw(cause: unknown): Panic {
  return new Panic("the response schema threw", { cause });
}

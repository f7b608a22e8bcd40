import { Panic, toError } from "../../index.js";
import { assertInteger, assertType } from "../../options.js";
import {
  runSchema,
  runSchemaAsync,
  type StandardSchema,
  type Verdict,
} from "../../validate/schema/schema.js";
import { toIssue } from "../../validate/schema/validation-error.js";
import type { SuccessEntry } from "../route/contract.js";
import { addHeaders } from "./failure.js";
import { toJson } from "./json.js";
import { isSurelySync } from "../request/sync-schema.js";

/** Turns a handler's value into its response, or into a Panic if it is not fit to be sent. */
export type Responder = (value: unknown) => Response | Panic | Promise<Response | Panic>;

const SHOWN = 5;

/** The `success` option, checked. */
export type Success = Exclude<SuccessEntry<unknown>, number>;

/** Throws a Panic if the `success` option is nonsense. */
export function successOf(option: SuccessEntry | undefined): Success {
  const success: Success = typeof option === "object" && option ? option : { status: option };
  assertInteger("success", success.status, 200, 299);
  assertType("success.headers", success.headers, "function");
  return success;
}

/** The Responder for the `response` schema and the `success` option. */
export function responderFor(schema: StandardSchema | undefined, success: Success): Responder {
  const send = (value: unknown): Response | Panic => {
    try {
      const response = jsonResponse(value, success.status);
      return success.headers ? addHeaders(response, new Headers(success.headers(value))) : response;
    } catch (cause) {
      if (cause instanceof Panic) return cause;
      return new Panic(`success.headers cannot be sent: ${toError(cause).message}`, { cause });
    }
  };
  if (!schema) return send;

  const respond = (verdict: Verdict): Response | Panic => {
    if (!verdict.issues) return send(verdict.value);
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

function jsonResponse(value: unknown, status: number | undefined): Response {
  if (value === undefined) return new Response(null, { status: status ?? 204 });
  if (status === 204 || status === 205) {
    throw new Panic(`the handler's value cannot be sent as JSON: a ${status} has no body`);
  }
  const headers = { "content-type": "application/json" };
  return new Response(toJson(value, "the handler's value"), { status: status ?? 200, headers });
}

function threw(cause: unknown): Panic {
  return new Panic("the response schema threw", { cause });
}

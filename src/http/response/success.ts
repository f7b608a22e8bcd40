import { Panic } from "../../index.js";
import { assertInteger, assertType } from "../../options.js";
import type { StandardSchema } from "../../validate/index.js";
import type { SuccessEntry } from "../route/contract.js";
import { declaredOf } from "../streaming/stream.js";
import { checkFor } from "./check.js";
import { addHeaders } from "./failure.js";
import { toJson } from "./json.js";

/** Turns a handler's value into its response. Throws or rejects if that cannot be sent. */
export type Responder = (value: unknown) => Response | Promise<Response>;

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
  const declared = declaredOf(schema);
  const check = checkFor(declared ? undefined : schema);
  const send = (value: unknown): Response => {
    const { status, headers } = success;
    const response = declared ? declared.respond(value, status) : jsonResponse(value, status);
    return headers ? addHeaders(response, new Headers(headers(value))) : response;
  };
  return (value) => check(value, "the handler's value", send);
}

function jsonResponse(value: unknown, status: number | undefined): Response {
  if (value === undefined) return new Response(null, { status: status ?? 204 });
  if (status === 204 || status === 205) {
    throw new Panic(`the handler's value cannot be sent as JSON: a ${status} has no body`);
  }
  const headers = { "content-type": "application/json" };
  return new Response(toJson(value, "the handler's value"), { status: status ?? 200, headers });
}

import type { Declaration } from "../route/declaration.js";
import type { Endpoint } from "../router/path-table.js";
import { declaredOf } from "../streaming/stream.js";
import { ROWS_TYPE } from "../client/stream-end.js";
import { isJson, type Json } from "./json-schema.js";
import { problemsOf } from "./problems.js";
import { isVoid, type Schemas, whenAbsent } from "./schemas.js";

const EMPTY = { description: "Success, with no body" };
const ROWS =
  "Success. Each line is one item. A later failure is a last line of `error: ` and the problem, which is not JSON, and then the connection is cut.";
const EVENTS =
  "Success. Each event's data is one item, except for the last event: `end` after a success, or `error` with the problem. Without either, the stream was cut.";

/** A route's Responses Object. What its `openapi` option says of a status is laid over the rest. */
export function responsesOf(endpoint: Endpoint, declaration: Declaration, schemas: Schemas): Json {
  const { responses: option } = declaration.openapi;
  const given = isJson(option) ? option : {};
  const isDescribed = Object.keys(given).some((status) => /^[23]/.test(status));
  const responses: Json = {
    ...(isDescribed && !declaration.schemas.response
      ? {}
      : successesOf(endpoint, declaration, schemas)),
    ...problemsOf(endpoint, declaration, schemas.components),
  };
  for (const [status, more] of Object.entries(given)) {
    const own = responses[status];
    responses[status] = isJson(own) && isJson(more) && !more.$ref ? { ...own, ...more } : more;
  }
  return responses;
}

function successesOf(endpoint: Endpoint, declaration: Declaration, schemas: Schemas): Json {
  const { response } = declaration.schemas;
  const { status } = declaration.success;
  if (status === 204 || status === 205 || (response && isVoid(response))) {
    return { [status ?? 204]: EMPTY };
  }
  const declared = declaredOf(response);
  const each = declared?.item ?? response;
  const schema = each && schemas.express(endpoint, "response", each, (root, hoist) => hoist(root));
  if (declared) {
    const { type } = declared;
    const description = type === ROWS_TYPE ? ROWS : EVENTS;
    return { [status ?? 200]: { description, content: { [type]: { schema } } } };
  }
  const absent = response && whenAbsent(response);
  const content = { "application/json": { schema: schema ?? {} } };
  return {
    ...(absent && absent.value === undefined && { [status ?? 204]: EMPTY }),
    [status ?? 200]: { description: "Success", content },
  };
}

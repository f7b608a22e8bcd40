import type { Declaration } from "../route/declaration.js";
import type { Endpoint } from "../router/path-table.js";
import { isJson, type Json } from "./json-schema.js";
import { problemsOf } from "./problems.js";
import { isVoid, type Schemas, whenAbsent } from "./schemas.js";

const EMPTY = { description: "Success, with no body" };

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
  const schema =
    response && schemas.express(endpoint, "response", response, (root, hoist) => hoist(root));
  const absent = response && whenAbsent(response);
  const content = { "application/json": { schema: schema ?? {} } };
  return {
    ...(absent && absent.value === undefined && { [status ?? 204]: EMPTY }),
    [status ?? 200]: { description: "Success", content },
  };
}

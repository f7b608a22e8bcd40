import type { Declaration } from "../route/declaration.js";
import type { Endpoint } from "../router/path-table.js";
import { PROBLEM_TYPE, titleOf } from "../response/problem.js";
import type { Components } from "./components.js";
import type { Json } from "./json-schema.js";

const TEXT = { type: "string" };
const COUNT = { type: "integer" };
const ISSUE = {
  type: "object",
  properties: {
    in: { type: "string", enum: ["params", "query", "headers", "body"] },
    path: { type: "array", items: { anyOf: [TEXT, COUNT] } },
    pointer: TEXT,
    message: TEXT,
    code: TEXT,
  },
  required: ["in", "path", "pointer", "message", "code"],
};

/** The Response Objects of all the ways in which a route fails, by status. */
export function problemsOf(
  endpoint: Endpoint,
  { layers, schemas, statuses, limits, ownMaxBytes }: Declaration,
  components: Components,
): Record<string, Json> {
  const kinds = new Map<number, Json[]>();
  const add = (status: number, name: string, members: Json, required: string[] = []): void => {
    const ref = components.add(name, problemSchema(members, required));
    kinds.set(status, [...(kinds.get(status) ?? []), ref]);
  };
  const refuses = (status: number): void => add(status, "Problem", { detail: TEXT });
  const reads = (part: "params" | "query" | "headers" | "body"): boolean =>
    layers.some((layer) => layer.schemas[part]);

  if (endpoint.names.length || reads("query") || reads("body")) refuses(400);
  if (schemas.body) [413, 415].forEach(refuses);
  else if (ownMaxBytes !== undefined) refuses(413);
  if (schemas.body && limits.timeout !== undefined) refuses(408);
  if (reads("params") || reads("query") || reads("headers") || reads("body")) {
    const members = { detail: TEXT, errors: { type: "array", items: ISSUE }, omitted: COUNT };
    add(422, "ValidationProblem", members, ["errors"]);
  }
  const ours = components.add("ServerProblem", problemSchema({ id: TEXT }, ["id"]));
  // A function may give any status, and the response for a single status overrides that for "4XX".
  const anyStatus: Json[] = [];
  for (const [tag, { status, fields }] of statuses) {
    const members = {
      detail: TEXT,
      code: { ...TEXT, const: tag },
      ...(fields && { fields: { type: "object", additionalProperties: true } }),
    };
    if (typeof status === "number") {
      if (status >= 500) kinds.set(status, [ours]);
      else
        add(status, `${tag}Problem`, { status: { ...COUNT, const: status }, ...members }, ["code"]);
    } else if (tag !== "Panic" && tag !== "CleanupError") {
      anyStatus.push(components.add(`${tag}Problem`, problemSchema(members, ["code"])));
    }
  }

  const listed = [...kinds].map(([status, refs]): [number | string, Json] => [
    status,
    response(titleOf(status), status < 500 ? [...refs, ...anyStatus] : refs),
  ]);
  if (anyStatus.length) listed.push(["4XX", response("Client Error", anyStatus)]);
  return { ...Object.fromEntries(listed), "5XX": response("Server Error", [ours]) };
}

function problemSchema(members: Json, required: string[]): Json {
  return {
    type: "object",
    properties: { type: TEXT, title: TEXT, status: COUNT, ...members },
    required: ["type", "title", "status", ...required],
  };
}

function response(description: string, refs: Json[]): Json {
  const schema = refs.length === 1 ? refs[0] : { anyOf: refs };
  return { description, content: { [PROBLEM_TYPE]: { schema } } };
}

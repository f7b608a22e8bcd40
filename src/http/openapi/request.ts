import { read } from "../../platform/values.js";
import { Shape } from "../../validate/fields/shape.js";
import type { Declaration } from "../route/declaration.js";
import type { Endpoint } from "../router/path-table.js";
import { declaredOf } from "../streaming/stream.js";
import { isJson, isLocal, type Json, resolve } from "./json-schema.js";
import { combine, type Member, type Members, membersOf } from "./members.js";
import { type Hoist, isVoid, type Schemas, whenAbsent } from "./schemas.js";

// OpenAPI has other places for these, and tells its readers to ignore them as parameters.
const NOT_PARAMETERS = /^(accept|content-type|authorization)$/;

const PARTS = { path: "params", query: "query", header: "headers" } as const;
type Place = keyof typeof PARTS;

/** The Parameter Objects of a route and its middleware. `names` are those of the document's path. */
export function parametersOf(
  endpoint: Endpoint,
  names: readonly string[],
  layers: Declaration["layers"],
  schemas: Schemas,
): Json[] {
  const params = partOf("params", endpoint, layers, schemas);
  const query = partOf("query", endpoint, layers, schemas);
  const headers = partOf("headers", endpoint, layers, schemas);
  const parameter = (place: Place, name: string, member: Member, key = name): Json => {
    const { schema, required } = member;
    const fields = layers.flatMap((layer) => {
      const part = layer.schemas[PARTS[place]];
      const shape = part && Shape.of(part);
      return shape?.field(shape.names(key) ? key : (shape.column(key) ?? key)) ?? [];
    });
    const style = styleOf(
      place,
      schema,
      fields.find((field) => field.wantsNested),
    );
    return { name, in: place, description: read(schema, "description"), required, ...style };
  };
  const inPath = endpoint.names.map((own, i) => {
    const schema = params.named.get(own)?.schema ?? params.rest ?? { type: "string" };
    return parameter("path", names[i] ?? own, { schema, required: true }, own);
  });
  const inQuery = [...query.named].map(([name, member]) => parameter("query", name, member));
  if (query.rest) {
    // An object is spread over the query, so the name is not sent.
    let name = "query";
    while (query.named.has(name)) name += "_";
    const schema = { type: "object", additionalProperties: query.rest };
    inQuery.push({ name, in: "query", style: "form", explode: true, schema });
  }
  const inHeaders = [...headers.named]
    .filter(([name]) => !NOT_PARAMETERS.test(name))
    .map(([name, member]) => parameter("header", name, member));
  return [...inPath, ...inQuery, ...inHeaders];
}

// A route reads OpenAPI's default styles for scalars and their lists, but not for what is nested.
function styleOf(place: Place, schema: unknown, nested: Shape | undefined): Json {
  if (!nested) return { schema };
  // "" stands for the keys that a record does not name.
  const members = [...nested.named, ""].map((key) => nested.field(key));
  const isFlat = !nested.wantsList && !members.some((each) => each.takesList || each.takesObject);
  return place === "query" && isFlat
    ? { style: "deepObject", explode: true, schema }
    : { content: { "application/json": { schema } } };
}

function partOf(
  part: "params" | "query" | "headers",
  endpoint: Endpoint,
  layers: Declaration["layers"],
  schemas: Schemas,
): Members {
  const describe = (root: Json, hoist: Hoist): Members => {
    if (![root.type ?? "object"].flat().includes("object")) {
      throw new Error("it must describe an object, with a property for each parameter");
    }
    const { named, rest } = membersOf(root);
    const hoisted = [...named].map(([name, member]): [string, Member] => [
      part === "headers" ? name.toLowerCase() : name,
      { ...member, schema: hoist(member.schema) },
    ]);
    const others = hoist(rest);
    return { named: new Map(hoisted), rest: isJson(others) ? others : undefined };
  };
  const shares = layers.flatMap(({ schemas: { [part]: schema } }, i) => {
    const owner = i < layers.length - 1 ? `middleware ${i + 1}'s ` : "";
    return (schema && schemas.express(endpoint, part, schema, describe, owner)) ?? [];
  });
  return combine("allOf", shares);
}

/** The Request Body Object of a route that has a schema for its body. */
export function requestBodyOf(
  endpoint: Endpoint,
  { schemas: { body } }: Declaration,
  schemas: Schemas,
): Json | undefined {
  if (!body || isVoid(body)) return undefined;
  const declared = declaredOf(body);
  return schemas.express(endpoint, "body", declared?.item ?? body, (root, hoist) => {
    if (declared) return { required: true, content: { [declared.type]: { schema: hoist(root) } } };
    const type = hasFile(root, root) ? "multipart/form-data" : "application/json";
    return { required: !whenAbsent(body), content: { [type]: { schema: hoist(root) } } };
  });
}

function hasFile(root: Json, schema: unknown, seen = new Set<unknown>()): boolean {
  if (!isJson(schema) || seen.has(schema)) return false;
  seen.add(schema);
  const { $ref, items, prefixItems, anyOf, oneOf, allOf } = schema;
  const inner = [isLocal($ref) && resolve(root, $ref), items, prefixItems, anyOf, oneOf, allOf];
  inner.push(Object.values(schema.properties ?? {}), schema.additionalProperties);
  return schema.format === "binary" || inner.flat().some((each) => hasFile(root, each, seen));
}

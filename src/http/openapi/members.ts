import { isJson, isLocal, type Json, resolve } from "./json-schema.js";

/** One property of an object's schema. */
export interface Member {
  readonly schema: unknown;
  readonly required: boolean;
}

/** The properties that a schema names, and the schema of any others if it has one. */
export interface Members {
  readonly named: ReadonlyMap<string, Member>;
  readonly rest: Json | undefined;
}

/** The members of `schema`, a part of `root`, through references, unions and intersections. */
export function membersOf(root: Json, schema: unknown = root, within: unknown[] = []): Members {
  if (!isJson(schema) || within.includes(schema)) return { named: new Map(), rest: undefined };
  const inner = (each: unknown): Members => membersOf(root, each, [...within, schema]);
  const { $ref, allOf, anyOf, oneOf, properties, required, additionalProperties: rest } = schema;

  const own = Object.entries(isJson(properties) ? properties : {}).map(
    ([name, each]) => [name, { schema: each, required: listOf(required).includes(name) }] as const,
  );

  const unions = [anyOf, oneOf].filter(Array.isArray);
  return combine("allOf", [
    { named: new Map(own), rest: isJson(rest) ? rest : undefined },
    ...(isLocal($ref) ? [inner(resolve(root, $ref))] : []),
    ...listOf(allOf).map(inner),
    ...unions.map((union) => combine("anyOf", union.map(inner))),
  ]);
}

/** The members of what fits all of `parts`, or any of them. */
export function combine(how: "allOf" | "anyOf", parts: readonly Members[]): Members {
  const named = new Map<string, Member>();
  for (const name of new Set(parts.flatMap((part) => [...part.named.keys()]))) {
    const found = parts.map((part) => part.named.get(name));
    const schemas = found.flatMap((member) => (member ? [member.schema] : []));
    const distinct = [...new Map(schemas.map((each) => [JSON.stringify(each), each])).values()];
    named.set(name, {
      schema: distinct.length === 1 ? distinct[0] : { [how]: distinct },
      required: found[how === "allOf" ? "some" : "every"]((member) => member?.required),
    });
  }
  return { named, rest: parts.find((part) => part.rest)?.rest };
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

import { definitionOf, kindOf, zod4DefinitionOf } from "../../validate/fields/definition.js";

/** Whether `schema` is zod 4 and has no refinement or transform, so that it cannot be async. */
export function isSurelySync(schema: unknown, seen = new Set<unknown>()): boolean {
  if (seen.has(schema)) return true;
  seen.add(schema);
  const def = zod4DefinitionOf(schema);
  if (!def || !PLAIN_KINDS.test(kindOf(def))) return false;
  // A codec is a pipe with a function between its ends.
  if (def.transform) return false;
  const checks = [def, ...(def.checks ?? []).map(definitionOf)];
  if (checks.some(({ check }) => check && !PLAIN_CHECKS.test(check))) return false;
  return [def.innerType, def.element, def.catchall, def.keyType, def.valueType, def.in, def.out]
    .concat(Object.values(def.shape ?? {}), [...(def.options ?? [])])
    .every((part) => !part || isSurelySync(part, seen));
}

const PLAIN_KINDS =
  /^(string|number|bigint|boolean|date|null|undefined|any|unknown|never|literal|enum|file|object|array|record|union|optional|nullable|nonoptional|default|readonly|pipe)$/;
const PLAIN_CHECKS =
  /^((less|greater)_than|multiple_of|\w+_format|(min|max)_\w+|\w+_equals|mime_type|overwrite)$/;

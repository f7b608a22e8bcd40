// What can be learnt of a schema without running it, since a trial run would run its refinements
// twice. Standard Schema tells nothing of shape, so this reads the definitions of zod 4 (classic and
// mini), zod 3 and valibot. Any other schema is opaque, and gets its input as it came.

import type { StandardSchema } from "../validate/index.js";

interface Definition {
  readonly type?: string;
  readonly typeName?: string;
  readonly innerType?: unknown;
  readonly wrapped?: unknown;
  readonly schema?: unknown;
  readonly effect?: { readonly type: string };
  readonly in?: unknown;
  readonly getter?: () => unknown;
  readonly options?: Iterable<unknown>;
  readonly left?: unknown;
  readonly right?: unknown;
  readonly shape?: Record<string, unknown> | (() => Record<string, unknown>);
  readonly entries?: Record<string, unknown>;
  readonly catchall?: unknown;
  readonly element?: unknown;
  readonly keyType?: unknown;
  readonly valueType?: unknown;
  readonly check?: string;
  readonly checks?: readonly unknown[];
}

type Carrier = Definition & { _zod?: { def: Definition }; _def?: Definition };

/** The keys that an object schema names, and which keys it wants a list for. */
export interface Keys {
  readonly named: readonly string[];
  /** Whether the schema is known to ignore every other key. */
  readonly closed: boolean;
  readonly wantsList: (key: string) => boolean;
}

const OPAQUE: Keys = { named: [], closed: false, wantsList: () => false };

/** The {@link Keys} of `schema`. A key that may be either one value or a list does not want a list. */
export function keysOf(schema: StandardSchema): Keys {
  // Others use the same names (`type`, `in`) for other things.
  if (!/^(zod|valibot)$/.test(schema["~standard"].vendor)) return OPAQUE;
  const named = new Map<string, Definition[]>();
  const others: Definition[] = [];
  const objects = alternatives(schema);
  for (const object of objects) {
    const shape = typeof object.shape === "function" ? object.shape() : object.shape;
    const fields = kindOf(object).endsWith("object") ? (shape ?? object.entries) : undefined;
    for (const [key, field] of Object.entries(fields ?? {})) {
      named.set(key, [...(named.get(key) ?? []), ...alternatives(field)]);
    }
    others.push(...alternatives(object.catchall ?? object.valueType));
  }
  const lists = new Map([...named].map(([key, options]) => [key, areLists(options)]));
  const byDefault = areLists(others);
  const closed = objects.every((def) => def.type === "object" && !def.catchall);
  return { named: [...named.keys()], closed, wantsList: (key) => lists.get(key) ?? byDefault };
}

/** Whether `schema` is zod 4 and has no refinement or transform, so that it cannot be async. */
export function isSurelySync(schema: unknown, seen = new Set<unknown>()): boolean {
  if (seen.has(schema)) return true;
  seen.add(schema);
  const def = carrier(schema)._zod?.def;
  if (!def || !PLAIN_KINDS.test(kindOf(def))) return false;
  const checks = [def, ...(def.checks ?? []).map(definitionOf)];
  if (checks.some(({ check }) => check && !PLAIN_CHECKS.test(check))) return false;
  return [def.innerType, def.element, def.catchall, def.keyType, def.valueType]
    .concat(Object.values(def.shape ?? {}), [...(def.options ?? [])])
    .every((part) => !part || isSurelySync(part, seen));
}

const PLAIN_KINDS =
  /^(string|number|bigint|boolean|date|null|undefined|any|unknown|never|literal|enum|file|object|array|record|union|optional|nullable|nonoptional|default|readonly)$/;
const PLAIN_CHECKS =
  /^((less|greater)_than|multiple_of|\w+_format|(min|max)_\w+|\w+_equals|mime_type|overwrite)$/;

/** The schemas that first see `schema`'s input, below its wrappers, pipes and unions. */
function alternatives(schema: unknown, depth = 0): Definition[] {
  // A lazy schema may be one of its own options.
  if (!schema || depth > 16) return [];
  const def = definitionOf(schema);
  const kind = kindOf(def);
  const below = (parts: Iterable<unknown>): Definition[] =>
    [...parts].flatMap((part) => alternatives(part, depth + 1));
  if (/union$|^variant$|^intersect/.test(kind)) return below(def.options ?? [def.left, def.right]);
  if (kind === "lazy") return below([def.getter?.()]);
  if (kind === "branded") return below([def.type]);
  if (def.effect?.type === "preprocess") return [def];
  const inner = def.innerType ?? def.wrapped ?? def.in ?? def.schema;
  return inner ? below([inner]) : [def];
}

function areLists(options: readonly Definition[]): boolean {
  const kinds = options.map(kindOf).filter((kind) => !/^(null|undefined|never)$/.test(kind));
  return kinds.length > 0 && kinds.every((kind) => /array|tuple/.test(kind));
}

function definitionOf(schema: unknown): Definition {
  const own = carrier(schema);
  return own._zod?.def ?? own._def ?? own;
}

function kindOf(def: Definition): string {
  return String(def.typeName?.slice("Zod".length) ?? def.type).toLowerCase();
}

function carrier(schema: unknown): Carrier {
  return Object(schema);
}

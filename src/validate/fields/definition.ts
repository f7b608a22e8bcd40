// Standard Schema tells nothing of a schema's shape, and a trial run would run its refinements twice.
// So this reads the definitions of zod 4 (classic and mini), zod 3 and valibot. It is the only file
// that knows where each keeps them. valibot's members and zod 4's `_zod.def` are documented for other
// libraries to read. Two things are private, and are marked where they are read.

import { isThenable, read, readText } from "../../platform/values.js";
import type { StandardSchema } from "../schema/schema.js";

/** The members of any of the three libraries' definitions. Each has only a few. */
export interface Definition {
  readonly type?: string;
  readonly typeName?: string;
  /** Only valibot has it. */
  readonly kind?: string;
  readonly innerType?: unknown;
  readonly wrapped?: unknown;
  readonly schema?: unknown;
  readonly effect?: { readonly type: string; readonly transform?: unknown };
  readonly in?: unknown;
  readonly out?: unknown;
  readonly pipe?: readonly Definition[];
  readonly transform?: unknown;
  readonly operation?: unknown;
  readonly config?: Words;
  readonly coerce?: boolean;
  readonly getter?: (input?: unknown) => unknown;
  readonly options?: Iterable<unknown>;
  readonly left?: unknown;
  readonly right?: unknown;
  readonly shape?: Record<string, unknown> | (() => Record<string, unknown>);
  readonly entries?: Record<string, unknown>;
  readonly catchall?: unknown;
  readonly unknownKeys?: string;
  readonly rest?: unknown;
  readonly element?: unknown;
  readonly item?: unknown;
  readonly items?: readonly unknown[];
  readonly keyType?: unknown;
  readonly key?: unknown;
  readonly valueType?: unknown;
  readonly value?: unknown;
  readonly values?: object;
  readonly literal?: unknown;
  readonly format?: string | undefined;
  readonly check?: string;
  readonly checks?: readonly unknown[];
}

interface Words {
  readonly truthy?: readonly unknown[];
  readonly falsy?: readonly unknown[];
}

type Internals = Definition & { _zod?: { def: Definition; bag?: Words }; _def?: Definition };

/** One step of a pipe: a schema, a function of the user's, or a conversion that takes only `words`. */
export type Stage =
  | { readonly schema: unknown }
  | { readonly call: unknown }
  | { readonly words: readonly unknown[] };

/** How far wrappers are followed. A lazy schema may be one of its own options. */
export const MAX_WRAPPERS = 16;

/** Whether `schema` is zod's or valibot's. Other libraries use the same names (`type`, `in`) for other things. */
export function isKnownLibrary(schema: StandardSchema): boolean {
  return /^(zod|valibot)$/.test(schema["~standard"].vendor);
}

/** The definition of a schema of any of the three libraries. */
export function definitionOf(schema: unknown): Definition {
  const own = internals(schema);
  // `_def` is private, but zod 3 has no other way to tell that a schema coerces or strips keys.
  return own._zod?.def ?? own._def ?? own;
}

/** The definition of `schema`, if it is zod 4's. */
export function zod4DefinitionOf(schema: unknown): Definition | undefined {
  return internals(schema)._zod?.def;
}

/** The library's name for a schema's type, in lower case: "string", "strict_object". */
export function kindOf(def: Definition): string {
  return String(def.typeName?.slice("Zod".length) ?? def.type).toLowerCase();
}

/**
 * The schemas that `def` hands its input to unchanged: a wrapper's one, or a union's several.
 * @param input What a lazy valibot schema chooses by. Without it, such a schema is not followed.
 */
export function innerOf(def: Definition, input?: { value: unknown }): unknown[] | undefined {
  const kind = kindOf(def);
  if (/union$|^variant$|^intersect/.test(kind)) return [...(def.options ?? [def.left, def.right])];
  if (kind === "branded") return [def.type];
  if (def.effect?.type === "preprocess") return undefined;
  let inner = def.innerType ?? def.wrapped ?? def.in ?? def.schema;
  if (kind === "lazy") inner = def.kind ? input && tryCall(def.getter, input.value) : resolve(def);
  return inner ? [inner] : undefined;
}

/** The schemas that first see `schema`'s input, below its wrappers, pipes and unions. */
export function alternatives(schema: unknown, input?: { value: unknown }, depth = 0): Definition[] {
  if (!schema || depth > MAX_WRAPPERS) return [];
  const def = definitionOf(schema);
  return innerOf(def, input)?.flatMap((inner) => alternatives(inner, input, depth + 1)) ?? [def];
}

/** The kinds of `schema` and of all that is between it and its alternatives, such as "optional number". */
export function kindsOf(schema: unknown, depth = 0): string {
  if (depth > MAX_WRAPPERS) return "";
  const def = definitionOf(schema);
  const inner = innerOf(def)?.map((each) => kindsOf(each, depth + 1)) ?? [];
  // valibot's fallback is not a wrapper, but a member of the schema.
  return [kindOf(def), ...("fallback" in def ? ["catch"] : []), ...inner].join(" ");
}

/** The steps of `schema` in order, if it is a pipe or a transform. */
export function stagesOf(schema: unknown): Stage[] | undefined {
  const def = definitionOf(schema);
  const flat = (part: unknown): Stage[] => stagesOf(part) ?? [{ schema: part }];
  if (def.kind)
    return def.pipe?.flatMap((item) => (item.kind === "schema" ? flat(item) : action(item)));
  if (def.type === "transform") return [{ call: def.transform }];
  if (def.effect?.type === "preprocess")
    return [{ call: def.effect.transform }, ...flat(def.schema)];
  if (def.effect?.type === "transform")
    return [...flat(def.schema), { call: def.effect.transform }];
  if (def.effect) return flat(def.schema);
  if (!def.in) return undefined;
  if (!def.transform) return [...flat(def.in), ...flat(def.out)];
  // A codec. One that gives a boolean is z.stringbool, whose words are only in the private `bag`.
  // A trial run would call the function of a user's own codec twice.
  if (kindOf(definitionOf(def.out)) === "boolean") return [wordsOf(internals(schema)._zod?.bag)];
  return [...flat(def.in), { call: def.transform }, ...flat(def.out)];
}

/** The only values that `def` accepts, if it is a literal or an enum. */
export function choicesOf(def: Definition): unknown[] | undefined {
  if (!/^(literal|(native)?enum|picklist)$/.test(kindOf(def))) return undefined;
  const choices = def.options ?? def.values ?? def.entries;
  return choices ? Object.values(choices) : [def.literal ?? def.value];
}

/** The schemas of the keys that an object, or a record with a fixed set of keys, names. */
export function fieldsOf(def: Definition): [key: string, schema: unknown][] {
  if (kindOf(def) === "record") {
    const keys = choicesOf(definitionOf(def.keyType ?? def.key)) ?? [];
    return keys.map((key) => [String(key), othersOf(def)]);
  }
  if (!kindOf(def).includes("object")) return [];
  return Object.entries(
    (typeof def.shape === "function" ? def.shape() : def.shape) ?? def.entries ?? {},
  );
}

/** The schema of the keys that an object or a record does not name, if it has one. */
export function othersOf(def: Definition): unknown {
  if (kindOf(def) === "record") return def.valueType ?? def.value;
  const others = kindOf(def).includes("object") ? (def.catchall ?? def.rest) : undefined;
  return others && kindOf(definitionOf(others)) !== "never" ? others : undefined;
}

/** Whether `def` is an object that drops the keys it does not name. */
export function ignoresOthers(def: Definition): boolean {
  if (def.typeName) return def.unknownKeys === "strip" && !othersOf(def);
  return def.type === "object" && !def.catchall;
}

/** The schema of the item at `index`, if `def` is an array or a tuple. */
export function itemOf(def: Definition, index: number): unknown {
  if (kindOf(def) === "array") return def.element ?? def.item ?? def.type;
  return kindOf(def).includes("tuple") ? (def.items?.[index] ?? def.rest) : undefined;
}

/** The function and the next schema of zod's `preprocess`, if `schema` is one or wraps one. */
export function preprocessOf(schema: unknown): { call: unknown; next: unknown } | undefined {
  const { innerType } = definitionOf(schema);
  if (innerType) return preprocessOf(innerType);
  const [first, second] = stagesOf(schema) ?? [];
  if (!first || !second || !("call" in first && "schema" in second)) return undefined;
  return { call: first.call, next: second.schema };
}

/** Whether `def` is a string in a format that is never blank, such as a date or an email address. */
export function hasFormat(def: Definition): boolean {
  if (kindOf(def) !== "string" || def.pipe?.some((item) => item.operation)) return false;
  return [def, ...(def.checks ?? def.pipe ?? []).map(definitionOf)].some(({ format, type, kind }) =>
    /^(iso_\w+|date(-?time)?|time|duration|email|ur[il]|uuid)$/.test(format ?? type ?? kind ?? ""),
  );
}

/** What valibot's `schema` says of `undefined`. For a missing key, valibot never asks it. */
export function missingMessageOf(schema: unknown): string | undefined {
  const def = definitionOf(schema);
  const inner = def.pipe?.[0] ?? def.wrapped;
  if (inner) return missingMessageOf(inner);
  const verdict = tryCall(read(read(schema, "~standard"), "validate"), undefined);
  return readText(read(read(verdict, "issues"), 0), "message");
}

function action(item: Definition): Stage[] {
  const type = String(item.type);
  if (/^(raw_)?transform$/.test(type)) return [{ call: item.operation }];
  if (/^(to_(number|bigint|date|boolean)|parse_(boolean|json))$/.test(type))
    return [wordsOf(item.config)];
  // These check only numbers, so they tell what a transform before them gives.
  return /^(finite|(safe_)?integer|multiple_of)$/.test(type)
    ? [{ schema: { type: "number" } }]
    : [];
}

function wordsOf(words: Words | undefined): Stage {
  return { words: [...(words?.truthy ?? []), ...(words?.falsy ?? [])] };
}

const resolved = new WeakMap<Definition, unknown>();

// A getter makes a new schema each time, in which a recursive schema could not be recognised.
function resolve(lazy: Definition): unknown {
  if (!resolved.has(lazy)) resolved.set(lazy, lazy.getter?.());
  return resolved.get(lazy);
}

/** What a function in a schema gives for `input`, if it is sync. A failure is left for the real run. */
export function tryCall(fn: unknown, input: unknown): unknown {
  if (typeof fn !== "function" || read(fn, Symbol.toStringTag) === "AsyncFunction")
    return undefined;
  try {
    const output: unknown = fn(input);
    if (!isThenable(output)) return output;
    output.then(undefined, () => {});
    return undefined;
  } catch {
    return undefined;
  }
}

function internals(schema: unknown): Internals {
  return Object(schema);
}

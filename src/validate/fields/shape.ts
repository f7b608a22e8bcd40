import { read } from "../../platform/values.js";
import type { StandardSchema } from "../schema/schema.js";
import { isBlank, pipeWantsBlank, wantsBlank } from "./blank.js";
import {
  alternatives,
  choicesOf,
  type Definition,
  definitionOf,
  fieldsOf,
  hasFormat,
  ignoresOthers,
  isKnownLibrary,
  itemOf,
  kindOf,
  kindsOf,
  missingMessageOf,
  othersOf,
  preprocessOf,
  stagesOf,
} from "./definition.js";
import { jsonDefinitionOf } from "./json-definition.js";
import { Conversion, spellsOneOf } from "./scalars.js";

const TAKES_ABSENT = /\b(\w*optional|\w*fault|catch|nullish|undefined\w*|void|unknown|any)\b/;

// A lazy schema may make new parts without end.
const MAX_SEARCHED = 2000;

/** Shapes by a list of objects, one level for each. */
interface Cache {
  shape?: Shape;
  next?: WeakMap<object, Cache>;
}

// One shape for each list of schemas, so no input can grow the shapes of a recursive schema.
const bySchemas: Cache = {};
const byRoot = new WeakMap<StandardSchema, Shape>();

/** What a schema wants of a value, as far as that can be learnt without running it. */
export class Shape {
  /** The keys that it names. */
  readonly named: readonly string[];
  /** Whether it is known to ignore every other key. */
  readonly closed: boolean;
  /** Whether it may want keys that are not in its definition. */
  readonly opaque: boolean;
  /** Whether it takes nothing but a list. */
  readonly wantsList: boolean;
  /** Whether a list is among the things that it asks for. */
  readonly takesList: boolean;
  /** Whether an object is among the things that it asks for. */
  readonly takesObject: boolean;
  /** Whether it takes any value at all. */
  readonly takesAny: boolean;
  /** Whether a position in its list has a meaning. */
  readonly isTuple: boolean;
  /** Whether it may be absent. */
  readonly isOptional: boolean;
  /** Whether it takes `null`. */
  readonly isNullable: boolean;
  /** Whether it is known to take an object whole, and not to read its properties. */
  readonly takesInstance: boolean;
  /** Whether only one of its several options has to fit. */
  readonly isUnion: boolean;
  /** Whether {@link Shape.at} may know more. */
  readonly dependsOnInput: boolean;
  /** What it wants made of text. */
  readonly conversion: Conversion;
  /** The function that gets its text first, and what the schema after that wants made of text. */
  readonly preprocess: { readonly call: unknown; readonly conversion: Conversion } | undefined;

  readonly #schemas: readonly unknown[];
  readonly #options: readonly Definition[];
  readonly #isLazy: boolean;
  readonly #isPiped: boolean;
  /** How many of its items have a schema of their own. */
  readonly #fixed: number;
  readonly #declared = new Map<string, unknown[]>();
  readonly #fields = new Map<string, Shape>();
  readonly #items: Shape[] = [];
  readonly #blanks = new Map<string, boolean>();
  readonly #chosen: Cache = {};
  #others: Shape | undefined;
  #required: readonly string[] | undefined;
  #columns: Map<string, string> | undefined;
  #needsJsonText: boolean | undefined;

  constructor(
    schemas: readonly unknown[],
    options = schemas.flatMap((schema) => alternatives(schema)),
    closed = options.length > 0 && options.every(ignoresOthers),
  ) {
    this.#schemas = schemas;
    this.#options = options.filter(takesValue);
    for (const [key, field] of options.flatMap(fieldsOf)) {
      this.#declared.set(key, [...(this.#declared.get(key) ?? []), field]);
    }
    const kinds = this.#options.map(kindOf);
    const lists = kinds.filter((kind) => /array|tuple/.test(kind));
    const objects = kinds.filter((kind) => /object|record/.test(kind));
    const wrappers = schemas.map((schema) => kindsOf(schema)).join(" ");
    this.#isLazy = kinds.includes("lazy");
    this.#isPiped = schemas.some(stagesOf);
    this.#fixed = Math.max(0, ...options.map((option) => option.items?.length ?? 0));
    this.named = [...this.#declared.keys()];
    this.closed = closed;
    this.opaque = objects.length === 0 || objects.length < kinds.length;
    this.takesList = lists.length > 0;
    this.wantsList = this.takesList && lists.length === kinds.length;
    this.takesObject = objects.length > 0;
    this.takesAny = kinds.some((kind) => /^(unknown|any)$/.test(kind));
    this.isTuple = lists.some((kind) => kind !== "array");
    this.isOptional = TAKES_ABSENT.test(wrappers);
    this.isNullable =
      /\bnull/.test(wrappers) || options.some((def) => choicesOf(def)?.includes(null));
    this.takesInstance = this.takesAny
      ? !this.#isPiped
      : kinds.length > 0 && kinds.every((kind) => /^(custom|instance)$/.test(kind));
    this.isUnion = kinds.length > 1 && (schemas.length > 1 || /union|variant/.test(wrappers));
    this.dependsOnInput = this.#isLazy || objects.length > 1;
    this.conversion = new Conversion(this.#options);
    const { call, next } = (schemas.length === 1 && preprocessOf(schemas[0])) || {};
    const conversion = new Conversion(alternatives(next).filter(takesValue));
    this.preprocess = conversion.kind ? { call, conversion } : undefined;
  }

  /** The shape of `schema`, worked out once. It follows lazy schemas. */
  static of(schema: StandardSchema): Shape {
    let shape = byRoot.get(schema);
    if (shape) return shape;
    const { type, typeName } = definitionOf(isKnownLibrary(schema) ? schema : undefined);
    shape = new Shape([(type ?? typeName) ? schema : jsonDefinitionOf(schema)].filter(Boolean));
    byRoot.set(schema, shape);
    return shape;
  }

  /** The shape for this very value: a lazy schema has chosen, and so has a union with a tag. */
  at(value: unknown): Shape {
    if (!this.dependsOnInput) return this;
    const options = this.#isLazy
      ? this.#schemas.flatMap((schema) => alternatives(schema, { value }))
      : this.#options;
    const possible = options.filter((option) => !hasOtherTag(option, value));
    const chosen = possible.length ? possible : [...options];
    return (entryOf(this.#chosen, chosen).shape ??= new Shape(this.#schemas, chosen, this.closed));
  }

  /** The shape for a value that comes in parts, before they have been put together. */
  whenNested(): Shape {
    return this.#isLazy ? this.at({}) : this;
  }

  /** Whether it takes nothing but an object, or nothing but a list of objects or of lists. */
  get wantsNested(): boolean {
    const inner = this.wantsList ? this.item(0) : this;
    return !inner.opaque || inner.wantsList;
  }

  /** Whether it wants a Date or a bigint anywhere within it. */
  get needsJsonText(): boolean {
    if (this.#needsJsonText !== undefined) return this.#needsJsonText;
    const all = new Set<Shape>([this]);
    for (const shape of all) {
      if (all.size > MAX_SEARCHED) break;
      for (const key of [...shape.named, ""]) all.add(shape.field(key));
      for (let index = 0; index <= shape.#fixed; index++) all.add(shape.item(index));
    }
    return (this.#needsJsonText = [...all].some(({ conversion }) => conversion.isTextInJson));
  }

  /** The keys that every value must have. */
  get required(): readonly string[] {
    const isInEach = (key: string): boolean =>
      !this.isUnion || this.#declared.get(key)?.length === this.#options.length;
    this.#required ??= this.named.filter((key) => isInEach(key) && !this.field(key).isOptional);
    return this.#required;
  }

  /** Its own message for a value that is missing, if it is valibot's. */
  get missingMessage(): string | undefined {
    return missingMessageOf(this.#schemas[0]);
  }

  /** Whether it names `key`. */
  names(key: string): boolean {
    return this.#declared.has(key);
  }

  /** The key that `name` matches despite letter case and surrounding spaces. */
  column(name: string): string | undefined {
    const fold = (text: string): string => text.trim().toLowerCase().normalize();
    this.#columns ??= new Map(this.named.map((key) => [fold(key), key]));
    return this.#columns.get(fold(name));
  }

  /** The shape of the value under `key`. */
  field(key: string): Shape {
    let field = this.#fields.get(key);
    if (field) return field;
    const declared = this.#declared.get(key);
    // All the keys that it does not name share one shape, or a client could fill the map.
    if (!declared) return (this.#others ??= shapeOfAll(this.#options.map(othersOf)));
    field = shapeOfAll(declared);
    this.#fields.set(key, field);
    return field;
  }

  /** The shape of the item at `index`. */
  item(index: number): Shape {
    const at = Math.min(index, this.#fixed);
    return (this.#items[at] ??= shapeOfAll(this.#options.map((option) => itemOf(option, at))));
  }

  /** Whether `value` is blank text that the schema does not want, and so counts as absent. */
  omits(value: unknown): boolean {
    if (!isBlank(value) || this.#schemas.length === 0) return false;
    let omitted = this.#blanks.get(value);
    // A required string gets the blank, so that the message is the one for its format.
    omitted ??=
      (this.isOptional && this.#options.length > 0 && this.#options.every(hasFormat)) ||
      !this.#schemas.some((schema) => wantsBlank(schema, value));
    if (value.length < 2) this.#blanks.set(value, omitted);
    return omitted;
  }

  /** Whether `value` is blank text that an object further down a pipe does not want under `key`. */
  omitsLater(key: string, value: unknown): boolean {
    if (!this.#isPiped || !isBlank(value)) return false;
    return this.#schemas.some((schema) => !pipeWantsBlank(schema, key, value));
  }
}

function takesValue(option: Definition): boolean {
  return !/^(null|undefined|never)$/.test(kindOf(option));
}

function shapeOfAll(parts: readonly unknown[]): Shape {
  const schemas = [...new Set(parts)].filter(Boolean);
  return (entryOf(bySchemas, schemas).shape ??= new Shape(schemas));
}

function entryOf(cache: Cache, keys: readonly unknown[]): Cache {
  let entry = cache;
  for (const key of keys.map(Object)) {
    const next = (entry.next ??= new WeakMap());
    next.set(key, (entry = next.get(key) ?? {}));
  }
  return entry;
}

function hasOtherTag(option: Definition, value: unknown): boolean {
  return fieldsOf(option).some(([key, field]) => {
    const tag = read(value, key);
    if (typeof tag !== "string" || !tag.trim()) return false;
    const def = definitionOf(field);
    // With a fallback, valibot accepts any other value too.
    const choices = "fallback" in def ? undefined : choicesOf(def);
    return !!choices && !spellsOneOf(tag, choices);
  });
}

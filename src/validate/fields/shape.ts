import { read } from "../../platform/values.js";
import { isBlank, pipeWantsBlank, wantsBlank } from "./blank.js";
import {
  alternatives,
  choicesOf,
  type Definition,
  definitionOf,
  fieldsOf,
  ignoresOthers,
  itemOf,
  kindOf,
  kindsOf,
  othersOf,
  stagesOf,
} from "./definition.js";
import { jsonDefinitionOf } from "./json-definition.js";
import { beforeCoercion, type Scalar, SCALARS } from "./scalars.js";
import type { StandardSchema } from "../schema/schema.js";

// The kinds that refuse all text. A literal or an enum is judged by its choices.
const NOT_TEXT =
  /^(number|bigint|boolean|date|nan|void|file|blob|array|record|literal|(native)?enum|picklist)$|object|tuple/;
const TAKES_ABSENT = /\b(\w*optional|\w*fault|catch|nullish|undefined\w*|void|unknown|any)\b/;

const shapes = new WeakMap<StandardSchema, Shape>();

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
  /** Whether a position in its list has a meaning. */
  readonly isTuple: boolean;
  /** Whether {@link Shape.at} may know more. */
  readonly dependsOnInput: boolean;
  /** Whether it takes nothing but a boolean. */
  readonly isBoolean: boolean;
  /** Whether it may be absent. */
  readonly isOptional: boolean;
  /** Whether only one of its several options has to fit. */
  readonly isUnion: boolean;

  readonly #schemas: readonly unknown[];
  readonly #options: readonly Definition[];
  readonly #declared = new Map<string, unknown[]>();
  readonly #fields = new Map<string | undefined, Shape>();
  readonly #items: Shape[] = [];
  readonly #blanks = new Map<string, boolean>();
  /** The kinds that text must be converted to. None, if an option may take the text itself. */
  readonly #scalars: readonly Scalar[];
  /** The texts that are among its choices. */
  readonly #words: readonly unknown[];
  /** Its kind, if it coerces to one by itself. */
  readonly #coerced: string | undefined;
  readonly #isLazy: boolean;
  readonly #isPiped: boolean;
  #required: readonly string[] | undefined;
  #columns: Map<string, string> | undefined;

  private constructor(
    schemas: readonly unknown[],
    options = schemas.flatMap((schema) => alternatives(schema)),
    closed = options.length > 0 && options.every(ignoresOthers),
  ) {
    this.#schemas = schemas;
    this.#options = options;
    for (const [key, field] of options.flatMap(fieldsOf)) {
      this.#declared.set(key, [...(this.#declared.get(key) ?? []), field]);
    }
    const kinds = options.map(kindOf).filter((kind) => !/^(null|undefined|never)$/.test(kind));
    const lists = kinds.filter((kind) => /array|tuple/.test(kind));
    const objects = kinds.filter((kind) => /object|record/.test(kind));
    this.named = [...this.#declared.keys()];
    this.closed = closed;
    this.opaque = objects.length === 0 || objects.length < kinds.length;
    this.takesList = lists.length > 0;
    this.wantsList = this.takesList && lists.length === kinds.length;
    this.isTuple = lists.some((kind) => kind !== "array");
    this.takesObject = objects.length > 0;
    this.#isLazy = kinds.includes("lazy");
    this.#isPiped = schemas.some(stagesOf);
    this.dependsOnInput = this.#isLazy || objects.length > 1;
    const wrappers = schemas.map((schema) => kindsOf(schema)).join(" ");
    this.isOptional = TAKES_ABSENT.test(wrappers);
    this.isUnion = options.length > 1 && (schemas.length > 1 || /union|variant/.test(wrappers));

    const choices = options.flatMap((option) => choicesOf(option) ?? []);
    const types = options.flatMap(
      (option) => choicesOf(option)?.map((choice) => typeof choice) ?? kindOf(option),
    );
    const coerces = options.some((option) => option.coerce);
    const takesText = coerces || !kinds.every((kind) => NOT_TEXT.test(kind));
    this.#scalars = takesText ? [] : SCALARS.filter(({ kind }) => types.includes(kind));
    this.#words = choices.filter((choice) => typeof choice === "string");
    this.#coerced = coerces && kinds.length === 1 ? kinds[0] : undefined;
    this.isBoolean =
      types.includes("boolean") && types.every((type) => /^(boolean|null)$/.test(type));
  }

  /** The shape of `schema`, worked out once. It follows lazy schemas. */
  static of(schema: StandardSchema): Shape {
    let shape = shapes.get(schema);
    if (shape) return shape;
    // Other libraries use the same names (`type`, `in`) for other things.
    const { vendor } = schema["~standard"];
    const { kind, type, typeName } = /^(zod|valibot)$/.test(vendor) ? definitionOf(schema) : {};
    const definition = (kind ?? type ?? typeName) ? schema : jsonDefinitionOf(schema);
    shape = new Shape(definition ? [definition] : []);
    shapes.set(schema, shape);
    return shape;
  }

  /** Whether it takes nothing but an object, or nothing but a list of objects or of lists. */
  get wantsNested(): boolean {
    const inner = this.wantsList ? this.item(0) : this;
    return !inner.opaque || inner.wantsList;
  }

  /** The shape for this very value: a lazy schema has chosen, and so has a union with a tag. */
  at(value: unknown): Shape {
    if (!this.dependsOnInput) return this;
    const options = this.#schemas.flatMap((schema) => alternatives(schema, { value }));
    const possible = options.filter((option) => !hasOtherTag(option, value));
    return new Shape(this.#schemas, possible.length ? possible : options, this.closed);
  }

  /** The shape for a value that comes in parts, before they have been put together. */
  whenNested(): Shape {
    return this.#isLazy ? this.at({}) : this;
  }

  /** The keys that every value must have. */
  required(): readonly string[] {
    return (this.#required ??= this.named.filter((key) => {
      const isInEach =
        !this.isUnion ||
        this.#declared.get(key)?.length ===
          this.#options.filter((option) => kindOf(option) !== "null").length;
      return isInEach && !this.field(key).isOptional;
    }));
  }

  /** The key that `name` matches despite letter case and surrounding spaces. */
  column(name: string): string | undefined {
    const fold = (text: string): string => text.trim().toLowerCase().normalize();
    this.#columns ??= new Map(this.named.map((key) => [fold(key), key]));
    return this.#columns.get(fold(name));
  }

  /** The value that `text` spells, or `text` itself if the schema may want it or it spells none. */
  fromText(text: string): unknown {
    if (this.#coerced) return beforeCoercion(this.#coerced, text);
    if (this.#scalars.length === 0 || this.#words.includes(text)) return text;
    for (const scalar of this.#scalars) {
      const value = scalar.read(text.trim());
      if (value !== undefined) return value;
    }
    return text;
  }

  /** Why `value` is refused, if it is text that spells no value of the one kind that is wanted. */
  causeFor(value: unknown): string | undefined {
    const isOneKind = this.#scalars.length === 1 && this.#words.length === 0;
    return isOneKind && typeof value === "string"
      ? this.#scalars[0]?.cause(value.trim())
      : undefined;
  }

  /** Whether it names `key`. */
  names(key: string): boolean {
    return this.#declared.has(key);
  }

  /** The shape of the value under `key`. */
  field(key: string): Shape {
    const declared = this.#declared.get(key);
    // All the keys that it does not name share one entry, or a client could fill the map.
    const entry = declared && key;
    let field = this.#fields.get(entry);
    if (!field) {
      field = new Shape(declared ?? this.#options.map(othersOf).filter(Boolean));
      this.#fields.set(entry, field);
    }
    return field;
  }

  /** The shape of the item at `index`. */
  item(index: number): Shape {
    const fixed = Math.max(0, ...this.#options.map((option) => option.items?.length ?? 0));
    const at = Math.min(index, fixed);
    return (this.#items[at] ??= new Shape(
      this.#options.map((option) => itemOf(option, at)).filter(Boolean),
    ));
  }

  /** Whether `value` is blank text that the schema does not want, and so counts as absent. */
  omits(value: unknown): boolean {
    if (!isBlank(value) || this.#schemas.length === 0) return false;
    let omitted = this.#blanks.get(value);
    omitted ??= !this.#schemas.some((schema) => wantsBlank(schema, value));
    if (value.length < 2) this.#blanks.set(value, omitted);
    return omitted;
  }

  /** Whether `value` is blank text that an object further down a pipe does not want under `key`. */
  omitsLater(key: string, value: unknown): boolean {
    return (
      this.#isPiped &&
      isBlank(value) &&
      this.#schemas.some((schema) => !pipeWantsBlank(schema, key, value))
    );
  }
}

function hasOtherTag(option: Definition, value: unknown): boolean {
  return fieldsOf(option).some(([key, field]) => {
    const tag = read(value, key);
    if (typeof tag !== "string" || !tag.trim()) return false;
    const def = definitionOf(field);
    // With a fallback, valibot accepts any other value too.
    const choices = "fallback" in def ? undefined : choicesOf(def);
    if (!choices || choices.includes(tag)) return false;
    return !SCALARS.some((scalar) => choices.includes(scalar.read(tag.trim()) ?? tag));
  });
}

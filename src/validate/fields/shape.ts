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
  othersOf,
} from "./definition.js";
import { jsonDefinitionOf } from "./json-definition.js";
import type { StandardSchema } from "../schema/schema.js";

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
  /** Whether a position in its list has a meaning. */
  readonly isTuple: boolean;
  /** Whether {@link Shape.at} may know more. */
  readonly dependsOnInput: boolean;

  readonly #schemas: readonly unknown[];
  readonly #options: readonly Definition[];
  readonly #declared = new Map<string, unknown[]>();
  readonly #fields = new Map<string | undefined, Shape>();
  readonly #items: Shape[] = [];
  readonly #blanks = new Map<string, boolean>();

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
    this.dependsOnInput = kinds.includes("lazy") || objects.length > 1;
  }

  /** The shape of `schema`. It follows lazy schemas. Only zod and valibot schemas can be read. */
  static of(schema: StandardSchema): Shape {
    // Others use the same names (`type`, `in`) for other things.
    const { vendor } = schema["~standard"];
    if (!/^(zod|valibot)$/.test(vendor)) return new Shape([]);
    const isWrapped = vendor === "valibot" && !definitionOf(schema).kind;
    return new Shape([(isWrapped && jsonDefinitionOf(schema)) || schema]);
  }

  /** The shape for this very value: a lazy schema has chosen, and so has a union with a tag. */
  at(value: unknown): Shape {
    if (!this.dependsOnInput) return this;
    const options = this.#schemas.flatMap((schema) => alternatives(schema, { value }));
    const possible = options.filter((option) => !hasOtherTag(option, value));
    return new Shape(this.#schemas, possible.length ? possible : options, this.closed);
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
    return isBlank(value) && this.#schemas.some((schema) => !pipeWantsBlank(schema, key, value));
  }
}

function hasOtherTag(option: Definition, value: unknown): boolean {
  return fieldsOf(option).some(([key, field]) => {
    const tag = read(value, key);
    if (typeof tag !== "string" || isBlank(tag)) return false;
    const def = definitionOf(field);
    // With a fallback, valibot accepts any other value too.
    return !("fallback" in def) && choicesOf(def)?.includes(tag) === false;
  });
}

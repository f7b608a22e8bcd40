import { type Json, keysOf, moveRefs, resolve } from "./json-schema.js";

const PREFIX = "#/components/schemas/";
// What zod and valibot call a definition that their user has not named.
const UNNAMED = /^(__schema)?\d+$/;

/** The named schemas of one document. Equal schemas share a name, and different ones never do. */
export class Components {
  readonly #schemas = new Map<string, unknown>();
  readonly #names = new Map<string, string>();

  get schemas(): Json {
    return Object.fromEntries(this.#schemas);
  }

  /** A reference to `schema`, which has no local references of its own. */
  add(name: string, schema: Json): Json {
    return { $ref: this.#place(name, "", JSON.stringify(schema), () => schema) };
  }

  /**
   * `part` of the schema `root`, fit to stand anywhere in the document: what it refers to is moved here.
   * What has no name gets `fallback`, and a name that is taken gets `suffix`.
   */
  hoist(root: Json, part: unknown, fallback: string, suffix: string): unknown {
    let isRecursive = false;
    const move = (ref: string): string => {
      isRecursive ||= ref === "#";
      const [, own] =
        keysOf(ref).length === 2 && /^#\/(\$defs|definitions)\//.test(ref) ? keysOf(ref) : [];
      const name = own && !UNNAMED.test(own) ? own : undefined;
      const build = (): unknown => moveRefs(resolve(root, ref), move);
      const print = fingerprint(root, ref);
      return this.#place(name ?? fallback, name ? suffix : "", print, build, name ?? "");
    };
    const moved = moveRefs(part, move);
    return isRecursive && part === root ? { $ref: move("#") } : moved;
  }

  #place(wanted: string, suffix: string, print: string, build: () => unknown, id = wanted): string {
    const key = `${id} ${print}`;
    const known = this.#names.get(key);
    if (known) return PREFIX + known;

    const base = wanted.replace(/[^\w.-]/g, "_");
    let name = this.#schemas.has(base) ? base + suffix : base;
    for (let n = 2; this.#schemas.has(name); n++) name = base + suffix + n;
    // Both before it is built, since it may refer to itself.
    this.#names.set(key, name);
    this.#schemas.set(name, true);
    this.#schemas.set(name, build());
    return PREFIX + name;
  }
}

/** The text of a schema and all that it refers to, with each reference as a number. */
function fingerprint(root: Json, start: string): string {
  const refs = new Map([[start, "0"]]);
  const number = (ref: string): string => {
    const known = refs.get(ref) ?? String(refs.size);
    refs.set(ref, known);
    return known;
  };
  const reached = [];
  // A Map's iterator also visits what is added on the way.
  for (const ref of refs.keys()) reached.push(moveRefs(resolve(root, ref), number));
  return JSON.stringify(reached);
}

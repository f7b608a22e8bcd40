import { setField } from "../errors/declare.js";
import { isDeclared } from "../errors/is-declared.js";
import { Panic } from "../errors/panic.js";
import { isError, isObject } from "../platform/values.js";
import { type Data, MARK } from "./format.js";
import { writeLeaf } from "./leaves.js";
import { type Reader, type Secrets, withhold } from "./secrets.js";
import { type Place, type Put, withheldError, writeError } from "./write-error.js";
import { kindOf, writeContainer } from "./write-value.js";

// Writing has two passes. The first turns each object into a Part, once. The second joins the parts,
// and by then it is known which of them must go into the table `refs`.

interface Slot {
  readonly owner: Part | undefined;
  readonly holder: object;
  readonly key: string | number;
  readonly value: unknown;
  readonly place: Place;
}

interface Part {
  readonly written: object;
  /** Where it was first found. */
  readonly slot: Slot;
  readonly depth: number;
  readonly children: Part[];
  /** Every place that holds it, the first included. */
  readonly uses: Slot[];
}

// A part is up to three levels of JSON, and some stores refuse more than 100.
const MAX_INLINE_DEPTH = 16;
// An Ok value keeps its shape as long as JSON.stringify and structuredClone are safe with it.
const MAX_TREE_DEPTH = 256;

/**
 * Writes an error, or an Ok value, and the table `refs` unless the value is a plain tree. It throws a
 * Panic for an Ok value that would not arrive whole.
 */
export function write(value: unknown, asError: boolean, reader: Reader): [unknown, unknown[]?] {
  const top = { value: undefined };
  const place = { asError, inError: asError, secrets: [] };
  const parts = collect({ owner: undefined, holder: top, key: "value", value, place }, reader);
  // A page reads the data directly, so a copy serves it better than a ref.
  const mayNest = reader === "browser" || (!asError && !parts.some(isSharedInError));
  if (mayNest && isTree(parts)) return [top.value];

  const refs: unknown[] = [];
  for (const { written, depth, uses } of parts) {
    if (depth > 0 && uses.length === 1 && depth % MAX_INLINE_DEPTH !== 0) continue;
    const marker = depth ? { [MARK]: "ref", value: refs.push(written) - 1 } : { [MARK]: "root" };
    for (const { owner, holder, key } of uses) if (owner) setField(holder, key, { ...marker });
  }
  return [top.value, refs];
}

function collect(root: Slot, reader: Reader): Part[] {
  const parts: Part[] = [];
  // One untagged object may be data in a field and a foreign error as a cause.
  const known = new Map<unknown, Part>();
  const knownForeign = new Map<unknown, Part>();
  const secrets: Secrets = { reader, hiddenBelow: new Map() };
  const slots = [root];

  const use = (part: Part, slot: Slot): object => {
    part.uses.push(slot);
    slot.owner?.children.push(part);
    return part.written;
  };

  const fill = (slot: Slot): unknown => {
    const { value, place, owner } = slot;
    const isRootError = place.asError && !owner;
    if (!isRootError) {
      if (typeof value === "string") return withhold(value, place.secrets);
      if (staysAsItIs(slot, reader)) return value;
    }
    const asError = isRootError || isError(value) || (place.asError && isObject(value));
    const leaf = asError ? undefined : writeLeaf(value);
    if (leaf) return leaf;

    const table = asError && !isError(value) && !isDeclared(value) ? knownForeign : known;
    const seen = table.get(value);
    if (seen) return use(seen, slot);

    const inside: Omit<Slot, "owner">[] = [];
    const put: Put = (holder, key, value, place) => {
      // Holds the key's position.
      setField(holder, key, null);
      inside.push({ holder, key, value, place });
    };
    const written = asError
      ? writeError(value, secrets, place, !owner, put)
      : writeContainer(value, place, put);
    if (!written) return unsendable(slot, table);
    const part = { written, slot, depth: owner ? owner.depth + 1 : 0, children: [], uses: [] };
    parts.push(part);
    table.set(value, part);
    for (const each of inside) slots.push({ ...each, owner: part });
    return use(part, slot);
  };

  const converted = new Set<unknown>();
  const unsendable = (slot: Slot, table: Map<unknown, Part>): unknown => {
    const { value, place } = slot;
    if (!place.inError) throw refusal(slot, `is ${article(kindOf(value))}`);
    if (!isObject(value) || typeof value.toJSON !== "function" || converted.has(value)) {
      return omitted(value);
    }
    const json: unknown = value.toJSON();
    // As in JSON.stringify, what toJSON gives is not asked for its own JSON.
    converted.add(json);
    const written = fill({ ...slot, value: json });
    const part = table.get(json);
    if (part) table.set(value, part);
    return written;
  };

  for (const slot of slots) {
    let written: unknown;
    try {
      written = fill(slot);
    } catch (thrown) {
      if (slot.place.asError || isError(slot.value)) written = withheldError();
      else if (slot.place.inError) written = omitted(slot.value);
      else throw thrown instanceof Panic ? thrown : refusal(slot, "cannot be read", thrown);
    }
    setField(slot.holder, slot.key, written);
  }
  return parts;
}

function staysAsItIs({ value, place, holder }: Slot, reader: Reader): boolean {
  // React carries these to a page, which reads them by their types.
  if (reader === "browser" && typeof value === "number") return true;
  if (reader === "browser" && value === undefined) return !Array.isArray(holder);
  // JSON drops an undefined property and the sign of a zero. In an Ok value both are left to it,
  // because the result reads the same, and a marker there would surprise whoever reads it directly.
  if (value === undefined) return !place.inError && !Array.isArray(holder);
  if (Object.is(value, -0)) return !place.inError;
  return value === null || typeof value === "boolean" || Number.isFinite(value);
}

function isSharedInError({ slot, uses }: Part): boolean {
  return slot.place.inError && uses.length > 1;
}

// Whether the parts can stay nested, with JSON left to copy what is repeated. A part is reached once
// all that hold it have been, which never happens on a cycle.
function isTree(parts: readonly Part[]): boolean {
  const waiting = new Map(parts.map((part) => [part, part.uses.length]));
  let level = parts.slice(0, 1);
  for (let depth = 0; level.length && depth < MAX_TREE_DEPTH; depth++) {
    const next: Part[] = [];
    for (const part of level) {
      const left = (waiting.get(part) ?? 0) - 1;
      if (left > 0) waiting.set(part, left);
      else {
        waiting.delete(part);
        for (const child of part.children) next.push(child);
      }
    }
    level = next;
  }
  return waiting.size === 0;
}

function omitted(value: unknown): Data {
  return { [MARK]: "omitted", value: kindOf(value) };
}

function article(kind: string): string {
  return kind === "function" || kind === "symbol" ? `a ${kind}` : `an instance of ${kind}`;
}

function refusal(slot: Slot, problem: string, cause?: unknown): Panic {
  const steps: string[] = [];
  for (let at = slot; at.owner; at = at.owner.slot) {
    steps.push(typeof at.key === "number" ? `[${at.key}]` : `.${at.key}`);
  }
  const path = (steps.length > 20 ? "…" : "") + steps.slice(0, 20).reverse().join("");
  return new Panic(
    `serializeResult cannot send an Ok: value${path} ${problem}. Map it to plain data first`,
    cause === undefined ? {} : { cause },
  );
}

// How text spells a number, a bigint, a boolean and a date.

import { choicesOf, type Definition, kindOf } from "./definition.js";

/** A kind of value that text can spell. */
interface Scalar {
  readonly kind: string;
  /** The value of trimmed text, or `undefined` if it spells none. */
  readonly read: (text: string) => unknown;
  /** Why `read` gave nothing. It quotes no part of the text. */
  readonly cause: (text: string) => string;
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
// The length is bounded because BigInt takes more than linear time.
const INTEGER = /^[+-]?\d{1,4096}$/;
const TRUE = /^(?:true|1|on|yes)$/i;
const FALSE = /^(?:false|0|off|no)$/i;
const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?:Z|([+-]\d\d)(?::?(\d\d))?)?)?$/i;
// A day that some month or year may lack, and that JavaScript would move into the next month.
const LATE_DAY = /^\d{4}-(?:02|04|06|09|11)-(29|3[01])/;

const COMMA = "a comma could separate decimals or thousands: write 1.5 or 1500";

/** In the order in which they are tried, where a schema takes several. */
const SCALARS: readonly Scalar[] = [
  {
    kind: "number",
    read: readNumber,
    cause: (text) => {
      if (DECIMAL.test(text) && Number.isFinite(+text)) return "has too many digits to be exact";
      return hasComma(text) ? COMMA : "must be a decimal number, such as 12 or 1.5";
    },
  },
  {
    kind: "bigint",
    read: (text) => (INTEGER.test(text) ? BigInt(text) : undefined),
    cause: (text) =>
      hasComma(text) ? COMMA : "must be a whole decimal number of at most 4096 digits",
  },
  {
    kind: "boolean",
    read: (text) => TRUE.test(text) || (FALSE.test(text) ? false : undefined),
    cause: () => "must be true or false, 1 or 0, on or off, or yes or no",
  },
  {
    kind: "date",
    read: readDate,
    cause: (text) =>
      ISO_DATE.test(text)
        ? "is a day or a time that does not exist"
        : "must be an ISO 8601 date, year first, such as 2026-12-31 or 2026-12-31T09:30",
  },
];

// The kinds that take no text, other than what is among their choices.
const NOT_TEXT =
  /^(number|bigint|boolean|date|nan|void|file|blob|array|record|literal|(native)?enum|picklist)$|object|tuple/;

/** What to make of text for one field, which has one or more options. */
export class Conversion {
  /** The kind that text becomes, if there is only one that it can become. */
  readonly kind: string | undefined;
  /** Empty if an option may take any text. */
  readonly #scalars: readonly Scalar[];
  readonly #choices: readonly unknown[];
  /** Its kind, if it has one and coerces to that by itself. */
  readonly #coerced: string | undefined;

  constructor(options: readonly Definition[]) {
    const kinds = options.flatMap(
      (def) => choicesOf(def)?.map((each) => typeof each) ?? kindOf(def),
    );
    const coerces = options.some((def) => def.coerce);
    const takesText = coerces || !options.every((def) => NOT_TEXT.test(kindOf(def)));
    this.#scalars = takesText ? [] : SCALARS.filter(({ kind }) => kinds.includes(kind));
    this.#choices = options.flatMap((def) => choicesOf(def) ?? []);
    this.#coerced = coerces && kinds.length === 1 ? kinds[0] : undefined;
    this.kind = new Set(kinds).size === 1 ? this.#scalars[0]?.kind : undefined;
  }

  /** Whether JSON has no type for its kind, and so writes it as text. */
  get isTextInJson(): boolean {
    return this.kind === "date" || this.kind === "bigint";
  }

  /** The value that `text` spells, or `text` itself if the schema may want it or it spells none. */
  read(text: string): unknown {
    if (this.#coerced) return beforeCoercion(this.#coerced, text);
    if (this.#choices.length > 0 && this.#choices.includes(text)) return text;
    for (const scalar of this.#scalars) {
      const value = scalar.read(text.trim());
      if (value !== undefined) return value;
    }
    return text;
  }

  /** Why `value` is refused, if it is text that `read` could make nothing of. */
  causeFor(value: unknown): string | undefined {
    return this.kind && typeof value === "string"
      ? this.#scalars[0]?.cause(value.trim())
      : undefined;
  }
}

/** Whether `text` is one of `choices`, or spells one. */
export function spellsOneOf(text: string, choices: readonly unknown[]): boolean {
  const spells = (choice: unknown): boolean =>
    SCALARS.some(({ kind, read }) => kind === typeof choice && read(text.trim()) === choice);
  return choices.includes(text) || choices.some(spells);
}

// A schema that coerces gets the text, except where JavaScript's conversion is wrong: it reads "false"
// as true, and February 30 as a day in March.
function beforeCoercion(kind: string, text: string): unknown {
  if (kind === "boolean") return FALSE.test(text.trim()) ? false : text;
  const day = kind === "date" && ISO_DATE.exec(text.trim())?.[1];
  return day && isPastEndOfMonth(day) ? new Date(NaN) : text;
}

function readNumber(text: string): number | undefined {
  const number = DECIMAL.test(text) ? Number(text) : NaN;
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  // A larger one may have been rounded, which would turn one id into another.
  return Number.isFinite(number) && digitsOf(text) === digitsOf(`${number}`) ? number : undefined;
}

// The significant digits: 15 for "-0.0150e3".
function digitsOf(decimal: string): string | undefined {
  return /[1-9](\d*[1-9])?/.exec(decimal.replace(".", ""))?.[0];
}

function readDate(text: string): Date | undefined {
  if (!ISO_DATE.test(text) || isPastEndOfMonth(text)) return undefined;
  const date = new Date(text.length > "2026-12-31".length ? withOffset(text) : text);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

// JavaScript reads a day alone as UTC, but a time with no offset as local.
function withOffset(text: string): string {
  const [, day, time, hours, minutes = "00"] = ISO_DATE.exec(text) ?? [];
  return `${day}T${time}${hours ? `${hours}:${minutes}` : "Z"}`;
}

function isPastEndOfMonth(iso: string): boolean {
  const day = LATE_DAY.exec(iso);
  return !!day && new Date(day[0]).getUTCDate() !== Number(day[1]);
}

function hasComma(text: string): boolean {
  return text.includes(",") && /^[+-]?[\d.,]+$/.test(text);
}

// How text spells a number, a bigint, a boolean and a date.

/** A kind of value that text can spell. */
export interface Scalar {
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

const COMMA = "a comma could separate decimals or thousands: write 1.5 or 1500";

/** In the order in which they are tried, where a schema takes several. */
export const SCALARS: readonly Scalar[] = [
  {
    kind: "number",
    read: (text) => (DECIMAL.test(text) && Number.isFinite(+text) ? +text : undefined),
    cause: (text) => (hasComma(text) ? COMMA : "must be a decimal number, such as 12 or 1.5"),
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

/**
 * What to hand a schema that coerces to `kind` by itself. That is the text, except where JavaScript's
 * conversion is wrong: it reads "false" as true, and February 30 as a day in March.
 */
export function beforeCoercion(kind: string, text: string): unknown {
  if (kind === "boolean") return FALSE.test(text.trim()) ? false : text;
  const day = kind === "date" && ISO_DATE.exec(text.trim())?.[1];
  return day && isPastEndOfMonth(day) ? new Date(NaN) : text;
}

function readDate(text: string): Date | undefined {
  const match = ISO_DATE.exec(text);
  if (!match) return undefined;
  const [, day = "", time, hours, minutes = "00"] = match;
  // JavaScript reads a day alone as UTC, but a time with no offset as local.
  const date = new Date(time ? `${day}T${time}${hours ? `${hours}:${minutes}` : "Z"}` : day);
  return Number.isNaN(date.getTime()) || isPastEndOfMonth(day) ? undefined : date;
}

function isPastEndOfMonth(day: string): boolean {
  const number = +day.slice(-2);
  return number > 28 && new Date(day).getUTCDate() !== number;
}

function hasComma(text: string): boolean {
  return text.includes(",") && /^[+-]?[\d.,]+$/.test(text);
}

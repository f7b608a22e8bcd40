/** Why a form, or one of its values, cannot be read. */
export class Unreadable {
  /** What is wrong, worded to follow "the body" or "the query". It quotes nothing. */
  readonly flaw: string;
  readonly status: 400 | 415;

  constructor(flaw: string, status: 400 | 415 = 400) {
    this.flaw = flaw;
    this.status = status;
  }
}

/** For a charset that cannot be decoded here. */
export const UNKNOWN_CHARSET = new Unreadable("has a charset that is unknown: send UTF-8", 415);

/** For bytes that are not text in the charset called `name`. */
export function notValid(name: string): Unreadable {
  return new Unreadable(`is not valid ${name}: send UTF-8, or declare the charset that it is in`);
}

/** The field in which a browser names the charset of a form. */
export const CHARSET_FIELD = "_charset_";

/** One field of a form or a query. Its value may be an {@link Unreadable}. */
export type FormEntry = readonly [name: string, value: unknown];

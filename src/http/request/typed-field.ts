// How the client writes a form's fields that are not text, which the route must read alike.

/** The Content-Type by which the client marks a part of a form as a JSON value, and not as text. */
export const TYPED_FIELD = "application/json; typed=true";

/**
 * The name of the typed part that holds a form's nulls and empty lists, which have no text. In a query,
 * each parameter of this name has the name of one empty list.
 */
export const EMPTY_FIELDS = "_empty_";

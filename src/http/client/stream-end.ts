// How a declared stream ends, which the server and the client must agree on. docs/http-streams.md
// gives the format. Programs of different versions exchange it, so version 1 never changes.

export const ROWS_TYPE = "application/x-ndjson";
export const EVENTS_TYPE = "text/event-stream";

/** The parameter, in Accept, of a reader that knows this version. */
export const VERSION = "errdefer=1";

/** What the `end` event or line holds. */
export const END = '{"version":1}';

import { ok, type Result } from "../../index.js";
import type { Items, ItemsError } from "../../streams/index.js";
import { toJson } from "../response/json.js";
import { type FeedOptions, type Format, itemResponse } from "./item-response.js";
import { END, ROWS_TYPE, VERSION } from "../client/stream-end.js";

/**
 * For a route to return: sends each item as a line of JSON, as fast as the client reads. Prefer to declare
 * {@link rows}, which also tells the client of a late failure, and gives the items a type.
 *
 * A Source opens in the route's scope, and its errors are the route's, so they need statuses. The
 * headers wait for the first item: a failure before it is an ordinary problem response. A later one
 * breaks the connection, rolls back and goes to `onFault`, as for {@link stream}.
 *
 * If the route has a `response` schema, each item goes through it, or through its element if it is a
 * list's. An item that does not fit, or that JSON would refuse or lose, is a Panic.
 *
 * @example
 * route({}, () => ndjson(orders(pool)), { status: { DatabaseError: 503 } });
 */
export function ndjson<I extends Items>(
  items: I,
  options?: FeedOptions,
): Result<Response, ItemsError<I>> {
  // Always an Ok. The Result is there for its type, which adds the errors of the items to the route's.
  return ok(itemResponse(items, options, NDJSON));
}

export const NDJSON: Format = {
  name: "ndjson",
  type: ROWS_TYPE,
  chunkLength: 16 * 1024,
  frame(item, count, { check }) {
    const what = `item ${count}`;
    return check(item, what, (row) => `${toJson(row, what)}\n`);
  },
  // Neither last line is JSON, so neither passes for a row. A reader that has not asked for them sees
  // nothing but rows on success. It may skip a line that it cannot parse, so a failure is also a cut.
  ending(isDeclared, request, headers) {
    if (!isDeclared) return undefined;
    headers.append("vary", "accept");
    const parameters = request.headers.get("accept")?.split(/\s*[,;]\s*/);
    const isKnown = !!parameters?.includes(VERSION);
    return {
      done: isKnown ? () => `end: ${END}\n` : undefined,
      failed: (problem) => `error: ${JSON.stringify(problem)}\n`,
      isCutAfter: !isKnown,
    };
  },
};

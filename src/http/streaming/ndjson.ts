import type { Result } from "../../index.js";
import type { Items, ItemsError } from "../../streams/index.js";
import { toJson } from "../response/json.js";
import { type FeedOptions, itemResponse } from "./item-response.js";

/**
 * For a route to return: sends each item as a line of JSON, as fast as the client reads.
 *
 * A Source opens in the route's scope, and its errors are the route's, so they need statuses. The
 * headers wait for the first item: a failure before it is an ordinary problem response. A later one
 * breaks the connection and rolls back, as for `stream`. An item that JSON cannot hold is a Panic.
 *
 * @example
 * route({}, () => ndjson(orders(pool)), { status: { DatabaseError: 503 } });
 */
export function ndjson<I extends Items>(
  items: I,
  options?: FeedOptions,
): Result<Response, ItemsError<I>> {
  return itemResponse(items, options, {
    name: "ndjson",
    headers: { "content-type": "application/x-ndjson" },
    frame: (item, count) => `${toJson(item, `item ${count}`)}\n`,
    chunkLength: 16 * 1024,
  });
}

import { sharedBy } from "../../platform/shared.js";
import { REQUEST_LOGS } from "../../platform/symbols.js";

/** What a router will tell `onFinish` about one request. The route fills it in. */
export interface RequestLog {
  id: string | undefined;
  /** What the request failed with, if it has. */
  error: unknown;
  /** Called by a route as it begins. It gives what to call once the route's scope has ended. */
  readonly begin: () => () => void;
}

let logs: WeakMap<Request, RequestLog> | undefined;

/** Each request's log. A router and its routes may be from different copies of the package. */
export function requestLogs(): WeakMap<Request, RequestLog> {
  return (logs ??= sharedBy(REQUEST_LOGS, new WeakMap()));
}

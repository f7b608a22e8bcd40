import { sharedBy } from "../../platform/shared.js";

/** What a router that has options keeps of one request, for its route to fill in. */
export interface Visit {
  id: string | undefined;
  /** What the request failed with, if it has. */
  error: unknown;
  /** Called by a route as it begins. It gives what to call once its scope has ended. */
  readonly begin: () => () => void;
}

let visits: WeakMap<Request, Visit> | undefined;

/** The Visits by request. A router and its routes may be from different copies of the package. */
export function allVisits(): WeakMap<Request, Visit> {
  return (visits ??= sharedBy("errdefer.visits", new WeakMap()));
}

import { HttpError } from "./errors.js";

// What a call or its scope can fail with by itself, and the name of `matchError`'s catch-all. A
// handler for one of these must be able to trust that it happened here.
const RESERVED = [
  "Panic",
  "CleanupError",
  "Aborted",
  "TimedOut",
  "AllFailed",
  "NetworkError",
  "HttpError",
  "BadReply",
  "BadParam",
  "_",
] as const;

/** The tags that a server cannot give to an error. */
export type ReservedTag = (typeof RESERVED)[number];

/** Gives the HttpError for a route's 4xx the tag and the fields that the route sent. */
export function withOwnTag(error: unknown): unknown {
  if (!(error instanceof HttpError) || error.status < 400 || error.status > 499) return error;
  // A gateway's own JSON often has a `code` too.
  const type = error.headers?.get("content-type") ?? "";
  if (!/^application\/problem\+json\s*(;|$)/i.test(type)) return error;
  const { code, fields } = error.problem ?? {};
  if (typeof code !== "string" || code === "") return error;
  return Object.assign(error, RESERVED.some((tag) => tag === code) ? {} : { _tag: code }, {
    fields,
  });
}

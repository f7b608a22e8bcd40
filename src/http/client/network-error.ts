import { codeOf, read } from "../../platform/values.js";
import { NetworkError, type Target } from "./errors.js";

// What Node and Deno say of failures that have no code. Their own text may quote the URL.
const REASONS = [
  [/redirect count exceeded|number of redirects|too many redirects/i, "too many redirects"],
  [/unexpected redirect|while redirect mode is/, 'a redirect, which redirect: "error" refuses'],
  [/URL scheme must be|to a non HTTP/, "a redirect to a URL that is not HTTP"],
  [/cross origin not allowed|cannot contain credentials/, "a redirect to a URL with credentials"],
  [/Invalid URL/, "a redirect to a malformed URL"],
  [/bad port/, "fetch blocks this port"],
  [/unknown scheme|not implemented\.\.\./, "fetch does not support this scheme"],
  [/proxy authentication required/, "a proxy requires authentication"],
] as const;

/** The error for what `fetch`, or a read of its body, threw. `redirect` is the request's mode. */
export function toNetworkError(target: Target, cause: unknown, redirect?: string): NetworkError {
  // Node puts the details on the cause, and Bun and Deno on the error itself.
  const errors = [read(cause, "cause"), cause];
  const code = errors.map(codeOf).find((each) => each && /^\w+$/.test(each));
  const text = errors.map((error) => String(read(error, "message"))).join();
  const known = REASONS.find(([pattern]) => pattern.test(text))?.[1];
  // A browser says the same of every failure.
  const guess =
    redirect === "error" && !code
      ? 'perhaps a redirect, which redirect: "error" refuses'
      : undefined;
  const reason = known ?? guess;
  return new NetworkError({ ...target, code, ...(reason && { reason }) }, { cause });
}

import { read } from "../../platform/values.js";
import type { MiddlewareOptions } from "./types.js";

/** The WWW-Authenticate header for some security schemes, or "". A 401 needs it: RFC 9110 §15.5.2. */
export function challengeOf(
  security: readonly NonNullable<MiddlewareOptions["security"]>[],
): string {
  const challenges = security.flatMap(Object.values).flatMap((each: unknown) => {
    const [type, scheme] = [read(each, "type"), read(each, "scheme")];
    if (type === "oauth2" || type === "openIdConnect") return "Bearer";
    // No scheme is registered for a key. This name tells a person what is missing.
    if (type === "apiKey") return "ApiKey";
    // Digest needs a nonce, which only the middleware can make.
    if (typeof scheme !== "string" || !/^(?!digest$)[\w-]+$/i.test(scheme)) return [];
    const name = scheme.charAt(0).toUpperCase() + scheme.slice(1);
    return /^basic$/i.test(name) ? 'Basic realm="api"' : name;
  });
  return [...new Set(challenges)].join(", ");
}

/** `response`, with `challenge` if it is a 401 that has none of its own. */
export function withChallenge(response: Response, challenge: string): Response {
  if (!challenge || response.status !== 401 || response.headers.has("www-authenticate")) {
    return response;
  }
  // A copy, since the headers of a fetched Response cannot be changed.
  const copy = new Response(response.body, response);
  copy.headers.set("www-authenticate", challenge);
  return copy;
}

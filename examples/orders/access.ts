import { createHash } from "node:crypto";
import { defineError } from "errdefer";
import { route } from "errdefer/http";
import { z } from "zod";

class Unauthorized extends defineError("Unauthorized", "a valid bearer token is needed") {}
class Forbidden extends defineError("Forbidden", "the token is not for this tenant") {}

// Tokens are looked up by digest, so that the time it takes tells nothing of them.
const digest = (token: string) => createHash("sha256").update(token).digest("hex");

/** Makes routes under `/:tenant` that only the tenant's own token may call. */
export function tenantRoute(tokens: Record<string, string>) {
  const owners = new Map(Object.entries(tokens).map(([tenant, token]) => [digest(token), tenant]));
  const authed = route.use(
    ({ request }) => {
      const token = /^bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
      const caller = token && owners.get(digest(token));
      return caller ? { caller } : new Unauthorized();
    },
    {
      security: { token: { type: "http", scheme: "bearer" } },
      status: { Unauthorized: { status: 401, headers: () => ({ "www-authenticate": "Bearer" }) } },
    },
  );
  return authed.use(
    ({ caller, params }) => (caller === params.tenant ? undefined : new Forbidden()),
    { params: z.object({ tenant: z.string() }), status: { Forbidden: 403, DatabaseError: 503 } },
  );
}

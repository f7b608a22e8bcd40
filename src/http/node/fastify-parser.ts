import type { IncomingMessage } from "node:http";

// Fastify's parsers belong to a plugin, and one route has no option to go without. But Fastify parses
// nothing for a request whose headers announce no body, so its own look at them is shown none.
//
// No hook may be shown that. After a hook, Fastify reads `reply.sent` once before it calls the next,
// and twice before it chooses a parser: that tells its look from a hook's. If that order changes, or
// another hook follows, the parser runs and the route uses what it made.
const CHECKS_BEFORE_PARSING = 2;

const NO_BODY = {
  "content-type": undefined,
  "content-length": undefined,
  "transfer-encoding": undefined,
};

/** Calls a `preParsing` hook's `done`, so that Fastify goes on without parsing the body. */
export function withoutParser(
  request: { readonly raw: IncomingMessage },
  reply: unknown,
  done: () => void,
): void {
  const { method, headers } = request.raw;
  if (method === "GET" || method === "HEAD") return done();
  let checks = 0;
  const undo = [
    intercept(Object(reply), "sent", (sent) => {
      if (++checks > CHECKS_BEFORE_PARSING) restore();
      return sent;
    }),
    // Fastify refuses a QUERY that announces no body, so that look is shown another safe method.
    intercept(request, method === "QUERY" ? "method" : "headers", (real) => {
      restore();
      if (checks !== CHECKS_BEFORE_PARSING) return real;
      return method === "QUERY" ? "GET" : { ...headers, ...NO_BODY };
    }),
  ];
  const restore = (): void => undo.splice(0).forEach((step) => step());
  try {
    done();
  } finally {
    restore();
  }
}

/** Passes each read of an inherited accessor through `map`. Returns a function that undoes it. */
function intercept(target: object, key: string, map: (value: unknown) => unknown): () => void {
  if (Object.hasOwn(target, key)) return () => {};
  const inherited = Object.getPrototypeOf(target);
  Object.defineProperty(target, key, {
    configurable: true,
    get: () => map(Reflect.get(inherited, key, target)),
    set: (value) => void Reflect.set(inherited, key, value, target),
  });
  return () => Reflect.deleteProperty(target, key);
}

/**
 * Whether `request` is @hono/node-server's stand-in for a Request: an object with no class of its own.
 * That server builds a real Request or Response only when a member such as `body` is first read, which
 * costs more than the rest of a small route. It has no public way to ask.
 */
export function isLazyRequest(request: Request): boolean {
  return !Object.hasOwn(Object.getPrototypeOf(request), "constructor");
}

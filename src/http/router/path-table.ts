import { Panic } from "../../index.js";
import { isObject } from "../../platform/values.js";

/** One key of a table of routes, taken apart. */
export interface Endpoint {
  readonly key: string;
  readonly method: string;
  /** Such as "/orders/:id". */
  readonly template: string;
  /** Each is a name after a colon, or else text. */
  readonly segments: readonly string[];
  readonly names: readonly string[];
  /** Each name, and the index of its segment. */
  readonly places: readonly (readonly [string, number])[];
}

/** A table of routes, as a list and for look-up. Throws a Panic, which names `taker`, if it is nonsense. */
export function parseRoutes<T>(
  routes: Readonly<Record<string, T>>,
  taker: string,
): { entries: [Endpoint, T & object][]; table: PathTable<T> } {
  if (!isObject(routes) || Array.isArray(routes) || typeof routes === "function") {
    throw new Panic(`${taker} takes a table such as { "GET /orders/:id": getOrder }`);
  }
  const table = new PathTable<T>();
  const entries = Object.entries(routes).map(([key, route]): [Endpoint, T & object] => {
    if (typeof route !== "function") throw new Panic(`"${key}" must be a route`);
    const endpoint = endpointOf(key);
    table.add(endpoint, route);
    return [endpoint, route];
  });
  return { entries, table };
}

/** Takes a key such as "GET /orders/:id" apart. Throws a Panic if it is not one. */
function endpointOf(key: string): Endpoint {
  const [, method, template] = /^([A-Z]+) (\/[^\s?#]*)$/.exec(key) ?? [];
  if (!method || !template) {
    throw new Panic(`"${key}" must be a method and a path, such as "GET /orders/:id"`);
  }
  const segments = template.slice(1).split("/");
  const names = segments.filter(isName).map((segment) => segment.slice(1));
  const odd = names.find((name, i) => !/^[A-Za-z_$][\w$]*$/.test(name) || names.indexOf(name) < i);
  if (odd !== undefined) {
    throw new Panic(`in "${key}", :${odd} must be a whole segment with a name of its own`);
  }
  if (segments.includes("*"))
    throw new Panic(`"${key}" has a wildcard: write a :name for each segment`);
  const places = names.map((name) => [name, segments.indexOf(`:${name}`)] as const);
  return { key, method, template, segments, names, places };
}

export function isName(segment: string): boolean {
  return segment.startsWith(":");
}

/** The segments of a URL's path, percent-decoded, or `undefined` if one cannot be. */
export function segmentsOf(url: string): string[] | undefined {
  // Not `new URL`, which is slow, and would throw where a server passes on a malformed Host.
  const start = url.indexOf("/", url.indexOf("//") + 2);
  const end = url.search(/[?#]|$/);
  const path = start < 0 ? "" : url.slice(start + 1, end);
  try {
    return path.includes("%") ? path.split("/").map(decodeURIComponent) : path.split("/");
  } catch {
    return undefined;
  }
}

/** Finds what serves a path, in time that does not grow with the table. Text is tried before a name. */
class PathTable<T> {
  readonly #texts = new Map<string, PathTable<T>>();
  #named: PathTable<T> | undefined;
  readonly #methods = new Map<string, readonly [Endpoint, T]>();

  /** Throws a Panic if an earlier endpoint serves the same requests. */
  add(endpoint: Endpoint, target: T, depth = 0): void {
    const segment = endpoint.segments[depth];
    if (segment === undefined) {
      const [twin] = this.#methods.get(endpoint.method) ?? [];
      if (twin) throw new Panic(`"${twin.key}" and "${endpoint.key}" are the same route`);
      this.#methods.set(endpoint.method, [endpoint, target]);
    } else if (isName(segment)) {
      (this.#named ??= new PathTable()).add(endpoint, target, depth + 1);
    } else {
      const text = segmentsOf(`///${segment}`)?.[0] ?? segment;
      const next = this.#texts.get(text) ?? new PathTable();
      this.#texts.set(text, next);
      next.add(endpoint, target, depth + 1);
    }
  }

  /** What serves `method` at this path. If nothing does, `allowed` gets the methods that are served. */
  find(
    method: string,
    segments: readonly string[],
    allowed: string[],
    depth = 0,
  ): readonly [Endpoint, T] | undefined {
    const segment = segments[depth];
    if (segment === undefined) {
      const found = this.#methods.get(method) ?? (method === "HEAD" && this.#methods.get("GET"));
      if (!found) allowed.push(...this.#methods.keys());
      return found || undefined;
    }
    return (
      this.#texts.get(segment)?.find(method, segments, allowed, depth + 1) ??
      (segment ? this.#named?.find(method, segments, allowed, depth + 1) : undefined)
    );
  }
}

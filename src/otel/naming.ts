import type { Activity, Attributes } from "../index.js";

// The library's own acquirers name a path, an address or a command. A span's name must be one of few.
const WITH_TARGET = /^(file|atomic file|listen|spawn) ./s;

const RESOURCE_STEPS = ["acquire", "release", "commit", "rollback"];

const DATABASE = /^(PostgreSQL|SQLite|Redis) (?:transaction|savepoint)$/;

/** The name and first attributes of an activity's span, if it is to have one. */
export function spanOf(activity: Activity): { name: string; attributes: Attributes } | undefined {
  const { kind, name, index } = activity;
  const attributes = spanAttributes(activity.attributes);
  if (kind === "attempt") {
    const numbered = { "errdefer.attempt": index, ...attributes };
    return { name: `${name || "retry"} attempt`, attributes: numbered };
  }
  if (!name) return undefined;
  const routeName = activity.attributes?.["errdefer.route.name"];
  if (kind === "scope") return { name: String(routeName || name), attributes };
  if (!RESOURCE_STEPS.includes(kind)) return undefined;
  const system = DATABASE.exec(name)?.[1]?.toLowerCase();
  return {
    name: `${kind} ${WITH_TARGET.exec(name)?.[1] ?? name}`,
    attributes: {
      "errdefer.resource": name,
      ...(system && { "db.system.name": system }),
      ...attributes,
    },
  };
}

/** Those of an activity's attributes that belong on its span. A route's own are only for `instrument`. */
export function spanAttributes(attributes: Attributes | undefined): Attributes {
  const entries = Object.entries(attributes ?? {});
  return Object.fromEntries(
    entries.filter(([name, value]) => value !== undefined && !name.startsWith("errdefer.route.")),
  );
}

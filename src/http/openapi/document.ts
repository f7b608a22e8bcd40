import { Panic } from "../../index.js";
import { DECLARATION } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import type { Declaration } from "../route/declaration.js";
import { type Endpoint, isName, parseRoutes } from "../router/path-table.js";
import type { Route } from "../route/types.js";
import type { Json } from "./json-schema.js";
import { parametersOf, requestBodyOf } from "./request.js";
import { responsesOf } from "./responses.js";
import { type OpenApiOptions, Schemas } from "./schemas.js";

/** OpenAPI's Info Object. It is copied into the document with any other members, such as `description`. */
export interface OpenApiInfo {
  readonly title: string;
  readonly version: string;
  readonly [member: string]: unknown;
}

/** An OpenAPI 3.1 document, as plain data. */
export type OpenApiDocument = {
  openapi: "3.1.0";
  info: OpenApiInfo;
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: { schemas: Record<string, unknown>; securitySchemes?: Record<string, object> };
};

const METHODS = /^(GET|PUT|POST|DELETE|OPTIONS|HEAD|PATCH|TRACE)$/;

/**
 * The OpenAPI 3.1 document of a table that `router` takes, as plain data. Spread it to add `servers` or
 * the like. Each operation has:
 *
 * - the parameters and the body of the route and its middleware, as their schemas take them in. A body
 *   is listed as JSON, or as multipart if it has a file, although the route reads forms too;
 * - the response, as its schema gives it out. With no schema, a success is any JSON;
 * - each 4xx error under its status, with its tag as a literal `code`. An error whose status is a
 *   function is listed under `4XX` and under each other 4xx of the route. An entry's `headers` are not
 *   listed, and its `fields` are any object;
 * - the route's own 400, 408, 413, 415 and 422 where they can happen, and the 5xx problem;
 * - for `rows` and `events`, the stream's media type with the schema of one item;
 * - each middleware's `security`, and the route's `openapi` option. An `operationId` that comes a second
 *   time, as from a middleware, gets a number.
 *
 * A named schema, such as zod's `.meta({ id: "Order" })`, and a recursive schema go in `components`.
 * Where the input differs from the output, the input is called `OrderInput`.
 *
 * Schemas come through Standard JSON Schema, which zod has from 4.2. For valibot, pass `adapt`: a schema
 * that you wrap yourself hides its transforms from the route, so a blank field reaches them as text. If
 * a schema cannot be expressed, as a Date or a transform's output cannot, `openapi` throws a Panic that
 * names each such route and part. Change the schema, or pass `libraryOptions`.
 *
 * @example
 * const document = openapi(routes, { title: "Orders", version: "1" });
 */
export function openapi(
  routes: Readonly<Record<string, Route>>,
  info: OpenApiInfo,
  options: OpenApiOptions = {},
): OpenApiDocument {
  const { entries } = parseRoutes(routes, "openapi");
  if (typeof info?.title !== "string" || typeof info.version !== "string") {
    throw new Panic('openapi needs { title: "Orders", version: "1" } after its routes');
  }
  const schemas = new Schemas(options);
  // Responses first: where a named schema's input differs from its output, the output keeps the name.
  const operations = entries.map(([endpoint, route]) => {
    const declaration: Declaration | undefined = Reflect.get(route, DECLARATION);
    const responses = declaration && responsesOf(endpoint, declaration, schemas);
    return { endpoint, declaration, responses };
  });

  const paths: Record<string, Json> = {};
  const firsts = new Map<string, Endpoint>();
  const schemes = new Map<string, object>();
  const uniqueId = idMaker(operations.map(({ declaration }) => declaration?.openapi.operationId));
  for (const { endpoint, declaration, responses } of operations) {
    const flaw = (why: string): void => void schemas.flaws.push(`"${endpoint.key}": ${why}`);
    if (!METHODS.test(endpoint.method)) flaw(`OpenAPI 3.1 has no method ${endpoint.method}`);
    // OpenAPI forbids two paths that differ only in their names, and a name is never sent.
    const form = pathOf(endpoint, () => "");
    const first = firsts.get(form) ?? endpoint;
    firsts.set(form, first);

    const own = parametersOf(endpoint, first.names, declaration?.layers ?? [], schemas);
    const parameters = withGiven(own, declaration?.openapi.parameters);
    (paths[pathOf(first, (name) => name)] ??= {})[endpoint.method.toLowerCase()] = {
      security: declaration && securityOf(declaration, schemes, flaw),
      requestBody: declaration && requestBodyOf(endpoint, declaration, schemas),
      ...declaration?.openapi,
      operationId: uniqueId(declaration?.openapi.operationId),
      parameters: parameters.length ? parameters : undefined,
      responses: responses ?? { default: { description: "Not declared" } },
    };
  }
  if (schemas.flaws.length) {
    const message = `openapi cannot express ${schemas.flaws.join("; ")}`;
    throw new Panic(message, schemas.causes.length ? { cause: schemas.causes[0] } : undefined);
  }

  const securitySchemes = schemes.size ? Object.fromEntries(schemes) : undefined;
  const components = { schemas: schemas.components.schemas, securitySchemes };
  // A copy, which has no `undefined` in it and shares nothing with the routes.
  return JSON.parse(JSON.stringify({ openapi: "3.1.0", info, paths, components }));
}

/** Gives each id as it is the first time. After that it gets a number that none of `all` has. */
function idMaker(all: readonly unknown[]): (id: unknown) => unknown {
  const used = new Set<unknown>();
  return (id) => {
    if (typeof id !== "string") return id;
    let unique = id;
    for (let n = 2; used.has(unique) || (unique !== id && all.includes(unique)); n++)
      unique = id + n;
    used.add(unique);
    return unique;
  };
}

function pathOf({ segments }: Endpoint, rename: (name: string) => string): string {
  const written = segments.map((segment) =>
    isName(segment)
      ? `{${rename(segment.slice(1))}}`
      : segment.replace(/[{}]/g, encodeURIComponent),
  );
  return `/${written.join("/")}`;
}

function withGiven(own: Json[], given: unknown): unknown[] {
  if (!Array.isArray(given)) return own;
  const isGiven = (parameter: Json): boolean =>
    given.some(
      (each) => read(each, "name") === parameter.name && read(each, "in") === parameter.in,
    );
  return [...own.filter((parameter) => !isGiven(parameter)), ...given];
}

/** Each way to pass every middleware, with one scheme of each. The schemes are added to `schemes`. */
function securityOf(
  { security }: Declaration,
  schemes: Map<string, object>,
  flaw: (why: string) => void,
): Json[] | undefined {
  let ways: Json[] | undefined;
  for (const choices of security.map(Object.entries).filter((each) => each.length)) {
    for (const [name, scheme] of choices) {
      const known = schemes.get(name) ?? scheme;
      schemes.set(name, known);
      if (JSON.stringify(known) !== JSON.stringify(scheme)) {
        flaw(`two different security schemes are called ${name}`);
      }
    }
    ways = (ways ?? [{}]).flatMap((way) => choices.map(([name]) => ({ ...way, [name]: [] })));
  }
  return ways;
}

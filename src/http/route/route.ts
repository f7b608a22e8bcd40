import { Panic } from "../../index.js";
import { DECLARATION } from "../../platform/symbols.js";
import { declare, type Middleware } from "./declaration.js";
import type { RouteBuilder } from "./route-types.js";
import { routeFor } from "./serve.js";
import type { Route, RouteOptions, RouteSchemas } from "./types.js";

/**
 * Makes a Fetch handler from schemas, a handler and options. `route.use` adds middleware.
 * {@link RouteBuilder} describes both calls.
 *
 * @example
 * const getUser = route({ params: z.object({ id: z.uuid() }) }, ({ params }) => findUser(params.id), {
 *   status: { NotFound: 404 },
 * });
 */
export const route: RouteBuilder = /* @__PURE__ */ builderOn([]);

function builderOn(chain: readonly Middleware[]): RouteBuilder {
  const route = (schemas: RouteSchemas, handler: unknown, options?: RouteOptions): Route => {
    const declaration = declare(chain, schemas, handler, options);
    return Object.defineProperty(routeFor(declaration), DECLARATION, { value: declaration });
  };
  const use = (body: unknown, options: object = {}): RouteBuilder => {
    if (typeof body !== "function") throw new Panic("route.use takes a function first");
    const extended = [...chain, { body, options }];
    // For its checks, so that a nonsense option is found where it is written.
    declare(extended, {}, body, undefined);
    return builderOn(extended);
  };
  // The interface says what each call adds to the types, which is nothing at run time.
  return Object.assign(route, { use }) as RouteBuilder;
}

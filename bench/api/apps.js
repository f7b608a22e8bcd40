// One authenticated, validated route in each library, as a Fetch handler.
import { z } from "zod";
import { errdefer, tally } from "../work.js";

const Params = z.object({ id: z.coerce.number().int() });
const Body = z.object({ item: z.string(), count: z.number().int().positive() });
const Order = z.object({ id: z.number(), count: z.number(), owner: z.string() });

const userOf = async (header) => (header === "Bearer t" ? { name: "ann" } : undefined);
// The response schema must drop `secret`.
const save = async (user, { id }, { count }) => {
  tally.steps++;
  return { id, count, owner: user.name, secret: "s" };
};

export const apps = {
  async errdefer() {
    const { defineError } = await errdefer();
    const { route, router } = await errdefer("http");
    class Unauthorized extends defineError("Unauthorized", "no valid token") {}
    const authed = route.use(
      async ({ request }) => {
        const user = await userOf(request.headers.get("authorization"));
        return user ? { user } : new Unauthorized();
      },
      { status: { Unauthorized: 401 } },
    );
    return router({
      "POST /orders/:id": authed(
        { params: Params, body: Body, response: Order },
        ({ user, params, body }) => save(user, params, body),
      ),
    });
  },

  async oRPC() {
    const { ORPCError, os } = await import("@orpc/server");
    const { OpenAPIHandler } = await import("@orpc/openapi/fetch");
    const update = os
      .use(async ({ context, next }) => {
        const user = await userOf(context.headers.get("authorization"));
        if (!user) throw new ORPCError("UNAUTHORIZED");
        return next({ context: { user } });
      })
      .route({ method: "POST", path: "/orders/{id}", inputStructure: "detailed" })
      .input(z.object({ params: Params, body: Body }))
      .output(Order)
      .handler(({ context, input }) => save(context.user, input.params, input.body));
    const handler = new OpenAPIHandler({ update });
    return async (request) => {
      const { response } = await handler.handle(request, { context: { headers: request.headers } });
      return response ?? new Response(null, { status: 404 });
    };
  },

  async "zod-openapi"() {
    const { createRoute, OpenAPIHono } = await import("@hono/zod-openapi");
    const content = (schema) => ({ "application/json": { schema } });
    const authed = async (c, next) => {
      const user = await userOf(c.req.header("authorization"));
      if (!user) return c.json({ title: "Unauthorized" }, 401);
      c.set("user", user);
      await next();
    };
    const update = createRoute({
      method: "post",
      path: "/orders/{id}",
      middleware: [authed],
      request: { params: Params, body: { required: true, content: content(Body) } },
      responses: { 200: { description: "The order", content: content(Order) } },
    });
    // It checks a response only in the types, so the handler runs the schema.
    return new OpenAPIHono().openapi(update, async (c) => {
      const order = await save(c.get("user"), c.req.valid("param"), c.req.valid("json"));
      return c.json(Order.parse(order), 200);
    }).fetch;
  },
};

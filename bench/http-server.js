// One Hono server on loopback, with the same handler written by hand or as a route.
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { z } from "zod";
import { close, errdefer, open, tally } from "./work.js";

const params = z.object({ id: z.coerce.number().int() });
const body = z.object({ item: z.string(), count: z.number().int().positive() });

const apps = {
  async "by hand"() {
    const answer = async (c, makeReply) => {
      const resource = await open();
      try {
        return c.json(makeReply(resource));
      } finally {
        await close(resource);
      }
    };
    return new Hono()
      .get("/orders/:id", (c) => {
        const path = params.safeParse(c.req.param());
        if (!path.success) return c.json({ errors: path.error.issues }, 422);
        return answer(c, (resource) => ({ id: path.data.id, count: resource }));
      })
      .get("/signalled/:id", (c) => {
        const path = params.safeParse(c.req.param());
        if (!path.success) return c.json({ errors: path.error.issues }, 422);
        c.req.raw.signal.throwIfAborted();
        return answer(c, (resource) => ({ id: path.data.id, count: resource }));
      })
      .post("/orders/:id", async (c) => {
        let json;
        try {
          json = await c.req.json();
        } catch {
          return c.json({ title: "Bad Request" }, 400);
        }
        const [path, order] = [params.safeParse(c.req.param()), body.safeParse(json)];
        if (!path.success || !order.success) {
          return c.json({ errors: (path.error ?? order.error).issues }, 422);
        }
        return answer(c, () => ({ id: path.data.id, count: order.data.count }));
      });
  },

  async errdefer() {
    const { acquire, check } = await errdefer();
    const { route } = await errdefer("http");
    const get = route({ params }, async ({ params }, s) => {
      const resource = check(await s.use(acquire(open, close)));
      return { id: params.id, count: resource };
    });
    const signalled = route({ params }, async ({ params }, s) => {
      s.signal.throwIfAborted();
      return { id: params.id, count: check(await s.use(acquire(open, close))) };
    });
    const post = route({ params, body }, async ({ params, body }, s) => {
      check(await s.use(acquire(open, close)));
      return { id: params.id, count: body.count };
    });
    return new Hono()
      .get("/orders/:id", (c) => get(c.req.raw, { params: c.req.param() }))
      .get("/signalled/:id", (c) => signalled(c.req.raw, { params: c.req.param() }))
      .post("/orders/:id", (c) => post(c.req.raw, { params: c.req.param() }));
  },
};

const app = await (apps[process.argv[2]] ?? apps.errdefer)();
serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => process.send(port));
process.on("message", () => process.send(tally));

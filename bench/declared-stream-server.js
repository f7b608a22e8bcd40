// One Hono server on loopback, which streams validated items by hand or from a declared route.
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { stream, streamSSE } from "hono/streaming";
import { z } from "zod";
import { close, errdefer, open } from "./work.js";

const Order = z.object({ id: z.int(), sku: z.string(), quantity: z.int() });
const params = z.object({ count: z.coerce.number().int() });

async function* orders(count) {
  for (let id = 0; id < count; id++) {
    yield { id, sku: `item-${id % 997}`, quantity: 1 + (id % 9), margin: 0.4 };
  }
}

const apps = {
  async "by hand"() {
    const send = async (c, write) => {
      const resource = await open();
      try {
        for await (const order of orders(params.parse(c.req.param()).count)) {
          await write(JSON.stringify(Order.parse(order)));
        }
      } finally {
        await close(resource);
      }
    };
    return new Hono()
      .get("/rows/:count", (c) => {
        c.header("content-type", "application/x-ndjson");
        return stream(c, (body) => send(c, (line) => body.writeln(line)));
      })
      .get("/events/:count", (c) =>
        streamSSE(c, async (body) => {
          await send(c, (data) => body.writeSSE({ data }));
          await body.writeSSE({ event: "end", data: '{"version":1}' });
        }),
      );
  },

  async errdefer() {
    const { acquire } = await errdefer();
    const { events, route, rows } = await errdefer("http");
    const app = new Hono();
    for (const [kind, declare] of Object.entries({ rows, events })) {
      const served = route({ params, response: declare(Order) }, async function* ({ params }, s) {
        yield* s.use(acquire(open, close));
        return orders(params.count);
      });
      app.get(`/${kind}/:count`, (c) => served(c.req.raw, { params: c.req.param() }));
    }
    return app;
  },
};

const app = await apps[process.argv[2]]();
serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => process.send(port));

import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { compose, type Scope } from "errdefer";
import { toNode } from "errdefer/http/node";
import { listen } from "errdefer/node";
import express from "express";
import { z } from "zod";
import { openDatabase } from "./database.js";
import { download } from "./download.js";
import { createTables, getOrder, placeOrder } from "./orders.js";

export const Settings = z.object({
  PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
  DATABASE_URL: z.url({ protocol: /^postgres(ql)?$/ }).optional(),
  FILES_DIR: z.string().default(fileURLToPath(new URL("files", import.meta.url))),
});

/** The whole service as one acquirer. Its cleanup drains the server, then closes the database. */
export function startService(settings: z.output<typeof Settings>, parent?: Scope) {
  return compose(
    async function* (s) {
      const pool = yield* s.use(openDatabase(settings.DATABASE_URL, s));
      yield* createTables(pool, s);

      // In any other mode, Express shows the stack of its own errors to the client.
      const app = express().set("env", "production").disable("x-powered-by");
      app.post("/orders", toNode(placeOrder(pool)));
      app.get("/orders/:id", toNode(getOrder(pool)));
      app.get("/files/:name", toNode(download(settings.FILES_DIR)));

      const server = createServer(app);
      const { address, port } = yield* s.use(listen(server, { port: settings.PORT }));
      return { url: `http://${address}:${port}`, server, pool };
    },
    { parent },
  );
}

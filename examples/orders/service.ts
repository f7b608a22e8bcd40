import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { compose, type Scope } from "errdefer";
import { openapi, route, router, type RouterOptions } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { listen } from "errdefer/node";
import { z } from "zod";
import { openDatabase } from "./database.js";
import { download } from "./download.js";
import { createTables, orderRoutes } from "./orders.js";

export const Settings = z.object({
  PORT: z.coerce.number().int().min(0).max(65_535).default(3000),
  DATABASE_URL: z.url({ protocol: /^postgres(ql)?$/ }).optional(),
  TOKENS: z
    .string()
    .regex(/^[a-z\d-]+:[^\s,:]+(,[a-z\d-]+:[^\s,:]+)*$/, "must be like acme:token,globex:token")
    .transform((list): Record<string, string> =>
      Object.fromEntries(list.split(",").map((pair) => pair.split(":"))),
    )
    .prefault("acme:acme-demo,globex:globex-demo"),
  FILES_DIR: z.string().default(fileURLToPath(new URL("files", import.meta.url))),
});

/** The whole service as one acquirer. Its cleanup drains the server, then closes the database. */
export function startService(
  settings: z.output<typeof Settings>,
  parent?: Scope,
  onFinish?: RouterOptions["onFinish"],
) {
  return compose(
    async function* (s) {
      const pool = yield* s.use(openDatabase(settings.DATABASE_URL, s));
      yield* createTables(pool, s);

      const getFile = download(settings.FILES_DIR);
      const routes = { ...orderRoutes(pool, settings.TOKENS), "GET /files/:name": getFile };
      const document = openapi(routes, { title: "Orders", version: "1" });
      const all = { ...routes, "GET /openapi.json": route({}, () => document) };
      const server = createServer(toNode(router(all, { onFinish })));
      const { address, port } = yield* s.use(listen(server, { port: settings.PORT }));
      return { url: `http://${address}:${port}`, server, pool };
    },
    { parent },
  );
}

import { createServer } from "node:http";
import { errorRecord, onFault, sleep } from "errdefer";
import { toNode } from "errdefer/http/node";
import { listen, main } from "errdefer/node";
import { parseEnv } from "errdefer/validate";
import { z } from "zod";
import { openApp } from "./app.js";

const Env = z.object({ PORT: z.number().default(8080), DATA: z.string().default("data") });

onFault((fault) => console.error(JSON.stringify(errorRecord(fault))));

main(async function* (s) {
  const env = yield* parseEnv(Env, process.env);
  const app = yield* s.use(openApp(env.DATA));
  const server = createServer(toNode(app));
  yield* s.use(listen(server, { host: "127.0.0.1", port: env.PORT }));
  console.log("listening on", JSON.stringify(server.address()));
  yield* sleep(Infinity, s.signal); // until Ctrl-C or SIGTERM
});

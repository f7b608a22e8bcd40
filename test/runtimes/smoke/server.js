// For Bun and Deno: serves the route with the runtime's own server, on loopback.
import { coreChecks } from "./core.js";
import { edgeChecks, handler } from "./edges.js";
import { layerChecks } from "./layers.js";
import { runChecks } from "./run.js";

const { Bun, Deno } = globalThis;
const address = { hostname: "127.0.0.1", port: 0 };
const server = Bun
  ? Bun.serve({ ...address, fetch: handler })
  : Deno.serve({ ...address, onListen() {} }, handler);
const origin = `http://127.0.0.1:${server.port ?? server.addr.port}`;

console.log(
  JSON.stringify(await runChecks({ ...coreChecks, ...layerChecks, ...edgeChecks(origin, fetch) })),
);
await (Bun ? server.stop(true) : server.shutdown());

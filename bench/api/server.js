// One contender on loopback. All have the same host, so that only the libraries differ.
import { serve } from "@hono/node-server";
import { tally } from "../work.js";
import { apps } from "./apps.js";

const fetch = await apps[process.argv[2]]();
serve({ fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => process.send(port));
process.on("message", () => process.send(tally));

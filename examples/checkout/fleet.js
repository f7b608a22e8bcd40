// A server, a shop, and two worker processes that can be killed.
import { fork } from "node:child_process";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";
import { check } from "errdefer";
import { tempDir } from "errdefer/node";
import { kill, startServer } from "./server.js";

const local = (name) => fileURLToPath(new URL(name, import.meta.url));

export function bundle(options) {
  const logger = new DefaultLogger("ERROR");
  return bundleWorkflowCode({ workflowsPath: local("workflows.ts"), logger, ...options });
}

/** Starts a fleet that ends with the scope `s`. `say` is told what the workers do. */
export async function startFleet(s, say = () => {}) {
  const shop = check(await s.use(tempDir()));
  const codePath = join(shop, "workflows.js");
  const { address, client } = await startServer(s);
  writeFileSync(codePath, (await bundle()).code);

  const traps = new Map();
  let started = 0;
  function startWorker() {
    const identity = `worker ${++started}`;
    const settings = JSON.stringify({ address, shop, codePath, identity });
    const execArgv = ["--import", new URL("typescript.js", import.meta.url).href];
    const worker = fork(local("worker.js"), [settings], { execArgv });
    s.defer(kill, worker);
    return new Promise((resolve, reject) => {
      worker.on("exit", () => reject(new Error(`${identity} did not start`)));
      worker.on("message", (message) => {
        if (message === "ready") return resolve();
        const { token, step, order } = message;
        say(`${identity} ran ${step}`);
        const sprung = traps.get(`${order} ${step}`);
        // It may have been killed since it asked, for another order.
        if (!sprung) return worker.send(token, () => {});
        traps.delete(`${order} ${step}`);
        say(`kill -9 ${identity}, before it can tell Temporal`);
        sprung(worker);
      });
    });
  }
  await Promise.all([startWorker(), startWorker()]);

  return {
    place: (order) =>
      client.workflow.start("checkout", {
        taskQueue: "checkout",
        workflowId: order.id,
        workflowTaskTimeout: "4s",
        args: [order],
      }),

    /** Kills the worker that next runs `step` for the order, after `before`, and starts another. */
    async killIn(step, order, before = () => {}) {
      const worker = await new Promise((resolve) => traps.set(`${order} ${step}`, resolve));
      await before();
      await kill(worker);
      await startWorker();
    },

    /** What has happened to an order, in alphabetical order. What happened twice is there twice. */
    effectsOf(order) {
      const files = existsSync(join(shop, order)) ? readdirSync(join(shop, order)) : [];
      return files.map((file) => file.split(".")[0]).sort();
    },
  };
}

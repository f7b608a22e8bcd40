// Records a history for each export of FOLDER/sagas.js that has none: node test/record.js FOLDER
// A recorded history stands for workflows that are in flight. Add one, but never replace one.
import { existsSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { Context } from "@temporalio/activity";
import { historyToJSON } from "@temporalio/common/lib/proto-utils";
import { NativeConnection, Worker } from "@temporalio/worker";
import { err, sleep } from "errdefer";
import { main } from "errdefer/node";
import { activities } from "errdefer/temporal";
import { bundle } from "../fleet.js";
import { startServer } from "../server.js";
import { Declined } from "./fixtures/errors.js";

// Stacks hold the paths of the machine, and a sticky queue's name may hold its name.
function scrubbed(key, value) {
  if (key === "stack" || key === "stackTrace") return "";
  if (value?.kind === "TASK_QUEUE_KIND_STICKY") return { ...value, name: "sticky" };
  if (key !== "data") return value;
  const payload = JSON.parse(Buffer.from(value, "base64").toString());
  return Buffer.from(
    JSON.stringify(payload, (key, value) => (key === "stack" ? "" : value)),
  ).toString("base64");
}

/** One step for every name. It does what its arguments say, in order. A number is a pause. */
const stepFor = (client) =>
  async function* (...acts) {
    const workflow = client.workflow.getHandle(Context.current().info.workflowExecution.workflowId);
    for (const act of acts) {
      if (typeof act === "number") await sleep(act);
      if (act === "wait") yield* sleep(Infinity, this.signal);
      if (act === "decline") yield* err(new Declined({ by: "the bank" }));
      if (act === "throw") throw new Error("the line went dead");
      if (act === "cancel") await workflow.cancel();
      if (act === "signal") await workflow.signal("poke");
      if (act === "update") await workflow.startUpdate("prod", { waitForStage: "ACCEPTED" });
    }
  };

await main(async (s) => {
  const workflowsPath = resolve(process.argv[2], "sagas.js");
  const { address, client } = await startServer(s);
  const connection = await NativeConnection.connect({ address });
  s.defer(() => connection.close());
  const worker = await Worker.create({
    connection,
    taskQueue: "recorded",
    identity: "worker",
    workflowBundle: await bundle({ workflowsPath }),
    activities: activities({ default: stepFor(client) }),
    defaultHeartbeatThrottleInterval: "100ms",
  });

  await worker.runUntil(async () => {
    for (const name of Object.keys(await import(workflowsPath))) {
      const path = resolve(process.argv[2], `${name}.json`);
      if (existsSync(path)) continue;
      const options = { taskQueue: "recorded", workflowId: name, workflowRunTimeout: "30s" };
      const started = await client.workflow.start(name, options);
      await started.result().catch(() => {});
      const firstRun = client.workflow.getHandle(name, started.firstExecutionRunId);
      const { events } = JSON.parse(historyToJSON(await firstRun.fetchHistory()));
      const lines = events.map((event) => JSON.stringify(event, scrubbed));
      writeFileSync(path, `{"events":[\n${lines.join(",\n")}\n]}\n`, { flag: "wx" });
    }
  });
});

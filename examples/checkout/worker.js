// One worker process. `fleet.js` starts it.
import { DefaultLogger, NativeConnection, Runtime, Worker } from "@temporalio/worker";
import { activities } from "errdefer/temporal";
import { stepsOf } from "./steps.ts";

const { address, shop, codePath, identity } = JSON.parse(process.argv[2]);

// For the demonstration: a step that has had its effect asks before it tells Temporal so. That is the
// worst moment for a worker to die.
const asking = new Map();
process.on("message", (token) => asking.get(token)());
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
const askFirst = ({ info }) => ({
  inbound: {
    execute: (input, next) =>
      next(input).finally(() => {
        const { base64TaskToken: token, activityType: step, workflowExecution } = info;
        process.send({ token, step, order: workflowExecution.workflowId });
        return new Promise((resolve) => asking.set(token, resolve));
      }),
  },
});

Runtime.install({
  logger: new DefaultLogger("ERROR"),
  telemetryOptions: { logging: { filter: "ERROR", forward: {} } },
});
const worker = await Worker.create({
  connection: await NativeConnection.connect({ address }),
  taskQueue: "checkout",
  workflowBundle: { codePath },
  activities: activities(stepsOf(shop)),
  identity,
  interceptors: { activity: [askFirst] },
  // How long Temporal keeps a workflow for a worker that may be dead.
  stickyQueueScheduleToStartTimeout: "1s",
});
process.send("ready");
await worker.run();

// Records a history for replay.test.js: node --import ./typescript.js test/record.js FILE
// A recorded history stands for workflows that are in flight. Add one, but never replace one.
import { writeFileSync } from "node:fs";
import { historyToJSON } from "@temporalio/common/lib/proto-utils";
import { main } from "errdefer/node";
import { startFleet } from "../fleet.js";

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

await main(async (s) => {
  const fleet = await startFleet(s);
  const order = { id: "recorded", item: "kettle", city: "Atlantis" };
  const [, handle] = await Promise.all([fleet.killIn("refund", order.id), fleet.place(order)]);
  await handle.result().catch(() => {});
  const history = JSON.parse(historyToJSON(await handle.fetchHistory()));
  writeFileSync(process.argv[2], `${JSON.stringify(history, scrubbed, 1)}\n`, { flag: "wx" });
});

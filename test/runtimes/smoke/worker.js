// For `workerd test`. The configuration sends every `fetch` back to this worker, with no network.
import { coreChecks } from "./core.js";
import { edgeChecks, handler } from "./edges.js";
import { layerChecks } from "./layers.js";
import { runChecks } from "./run.js";

export default {
  fetch: handler,
  async test() {
    const checks = { ...coreChecks, ...layerChecks, ...edgeChecks("http://localhost", fetch) };
    console.log(JSON.stringify(await runChecks(checks)));
  },
};

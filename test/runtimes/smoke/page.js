// For a browser: posts its report to the server that served it.
import { coreChecks } from "./core.js";
import { layerChecks } from "./layers.js";
import { runChecks } from "./run.js";

await fetch("/", {
  method: "POST",
  body: JSON.stringify(await runChecks({ ...coreChecks, ...layerChecks })),
});

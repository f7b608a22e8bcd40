import { once } from "node:events";
import { formatError, onFault } from "errdefer";
import { main } from "errdefer/node";
import { parseEnv } from "errdefer/validate";
import { Settings, startService } from "./service.js";

// A client is told only the id of a 5xx. This is where the rest goes.
onFault((failure) => console.error(formatError(failure)));

main(async function* (s) {
  const settings = yield* parseEnv(Settings, process.env);
  const { url } = yield* s.use(startService(settings));
  console.log(`listening on ${url}`);
  if (!s.signal.aborted) await once(s.signal, "abort");
});

import { once } from "node:events";
import { errorRecord, onFault } from "errdefer";
import type { FinishedRequest } from "errdefer/http";
import { main } from "errdefer/node";
import { parseEnv } from "errdefer/validate";
import { pino } from "pino";
import { z } from "zod";
import { Settings, startService } from "./service.js";
import { currentTraceId, logSpans } from "./spans.js";

const log = pino({ serializers: { err: errorRecord } });

// A client is told only the id of a 5xx. This is where the rest goes.
onFault((err) => log.error({ err, traceId: currentTraceId() }, "fault"));

// The route and not the URL, whose query may be secret.
const logRequest = ({ id, route, status, time }: FinishedRequest) =>
  log.info({ id, route, status, ms: time }, "request");

main(async function* (s) {
  const Env = Settings.extend({ PRINT_SPANS: z.stringbool().default(false) });
  const settings = yield* parseEnv(Env, process.env);
  if (settings.PRINT_SPANS) yield* s.use(logSpans(log));
  const { url } = yield* s.use(startService(settings, s, logRequest));
  log.info(`listening on ${url}`);
  if (!s.signal.aborted) await once(s.signal, "abort");
});

import { all, begin, compose, err, ok, scope, sleep, suppressedErrors, traceOf } from "errdefer";
import { client, ndjson, route, router } from "errdefer/http";
import { instrument } from "errdefer/otel";
import { batch, forEach, source } from "errdefer/streams";
import { parseNdjson } from "errdefer/validate";
import { z } from "zod";

const numbers = (log) =>
  source(async function* (s) {
    const ending = { commit: () => log.push("commit"), rollback: () => log.push("rollback") };
    yield* s.use(begin(() => 1, ending));
    for (const n of [1, 2, 3]) yield n;
  });

/** The checks of what crosses a boundary: nested scopes, traces, streams, spans and an API. */
export const layerChecks = {
  "a child follows its parent's timeout, and the error names the way it came": [
    async () => {
      const waiting = (t) => sleep(Infinity, t.signal);
      const body = (s) => all([waiting], { parent: s, name: "inner" });
      const { error } = await scope(body, { timeout: 50, name: "outer" });
      return [error.message, traceOf(error).map((step) => step.name)];
    },
    ['"outer" timed out after 50 ms', ['task 0 of "inner"', "outer"]],
  ],
  "a second failure is suppressed, and a composed resource closes": [
    async () => {
      const second = (t) => sleep(Infinity, t.signal).mapErr(() => new Error("second"));
      const { error } = await all([second, () => err(new Error("first"))]);
      const [value, close] = await compose(() => 7);
      return [suppressedErrors(error).map(String), value, (await close(ok())).isOk()];
    },
    [["Error: second"], 7, true],
  ],
  "a source commits, or rolls back with its consumer": [
    async () => {
      const log = [];
      await forEach(batch(numbers(log), 2), (rows) => void log.push(rows));
      await forEach(numbers(log), () => new Error("no"));
      return log;
    },
    [[1, 2], [3], "commit", "rollback"],
  ],
  "NDJSON leaves a route and is read again": [
    async () => {
      const log = [];
      const response = await route({}, () => ndjson(numbers(log)))(
        new Request("http://localhost/"),
      );
      const rows = [];
      await forEach(parseNdjson(z.number(), response.body), ({ row }) => void rows.push(row.value));
      return [rows, log];
    },
    [[1, 2, 3], ["commit"]],
  ],
  "a client calls a router, through middleware": [
    async () => {
      const checked = route.use(({ params }) => (params.id === "0" ? err("Gone") : undefined), {
        params: z.object({ id: z.string() }),
        status: { Gone: 410 },
      });
      const fetch = router({ "GET /items/:id": checked({}, ({ params }) => params.id) });
      const call = (id) =>
        client("http://localhost", { fetch })("GET /items/:id", { params: { id } });
      return [(await call("a/b")).value, (await call("0")).error._tag];
    },
    ["a/b", "Gone"],
  ],
  "a named scope is a span": [
    async () => {
      const ended = [];
      const ignore = () => {};
      const startSpan = (name) =>
        new Proxy({ end: () => ended.push(name) }, { get: (span, key) => span[key] ?? ignore });
      const undo = instrument({ tracerProvider: { getTracer: () => ({ startSpan }) } });
      await scope(() => 1, { name: "job" });
      undo();
      return ended;
    },
    ["job"],
  ],
};

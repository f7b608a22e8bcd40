// One contender of streams.js in a process of its own. For each message, it goes through that many
// items, checks that each was worked on, and answers with the nanoseconds that one took.
import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { errdefer, step, tally } from "./work.js";

const [job, contender, path] = process.argv.slice(2);
const concurrency = 8;
let bytes;

function* numbers(count) {
  for (let n = 0; n < count; n++) yield n;
}

async function* numbersLater(count) {
  for (let n = 0; n < count; n++) yield n;
}

const mappers = (itemsOf, streamOf) => ({
  async errdefer() {
    const [{ must }, { forEach }] = [await errdefer(), await errdefer("streams")];
    return async (count) => must(await forEach(itemsOf(count), step, { concurrency }));
  },
  async "p-map `pMapIterable`"() {
    const { pMapIterable } = await import("p-map");
    return async (count) => {
      for await (const value of pMapIterable(itemsOf(count), step, { concurrency })) void value;
    };
  },
  async "Effect `Stream.mapEffect`"() {
    const { Effect, Stream } = await import("effect");
    const mapped = Stream.mapEffect((n) => Effect.promise(() => step(n)), { concurrency });
    return (count) => Effect.runPromise(Stream.runDrain(mapped(streamOf(Stream, itemsOf(count)))));
  },
});

async function orderSchema() {
  const { z } = await import("zod");
  return z.object({ id: z.number(), sku: z.string(), quantity: z.number() });
}

async function orders() {
  const { readNdjson } = await errdefer("node");
  return readNdjson(await orderSchema(), path);
}

const jobs = {
  generator: mappers(numbers, (Stream, items) => Stream.fromIterable(items)),
  async: mappers(numbersLater, (Stream, items) => Stream.fromAsyncIterable(items, String)),
  ndjson: {
    async errdefer() {
      const [{ check, must, scope }, lines] = [await errdefer(), await orders()];
      const read = async (s) => {
        for await (const line of check(s.use(lines))) if (check(line).row.isOk()) tally.steps++;
      };
      return async () => must(await scope(read));
    },
    async "readline, `JSON.parse` and `safeParse`"() {
      const Order = await orderSchema();
      return async () => {
        const lines = createInterface({ input: createReadStream(path), crlfDelay: Infinity });
        for await (const line of lines)
          if (Order.safeParse(JSON.parse(line)).success) tally.steps++;
      };
    },
  },
  heap: {
    async errdefer() {
      const [{ must }, { forEach }] = [await errdefer(), await errdefer("streams")];
      const lines = await orders();
      return async (count) => {
        const onProgress = (done) => {
          if (done < count - concurrency || bytes) return;
          globalThis.gc();
          bytes = process.memoryUsage().heapUsed;
        };
        must(await forEach(lines, ({ row }) => step(must(row).id), { concurrency, onProgress }));
      };
    },
  },
};

const run = await jobs[job][contender]();

process.on("message", async (count) => {
  tally.steps = 0;
  const start = performance.now();
  await run(count);
  const elapsed = performance.now() - start;
  assert.equal(tally.steps, count);
  process.send({ ns: (elapsed * 1e6) / count, bytes });
});
process.send("ready");

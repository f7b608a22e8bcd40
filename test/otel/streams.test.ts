import { describe, expect, it } from "vitest";
import { err, scope, sleep } from "errdefer";
import { batch, forEach, source } from "errdefer/streams";
import { Broken, Refused } from "../streams/fixtures.js";
import { tracing } from "./harness.js";

const rows = (then: (signal: AbortSignal) => Iterable<unknown> | AsyncIterable<unknown>) =>
  source(
    async function* (s) {
      yield 1;
      yield* then(s.signal);
    },
    { name: "rows" },
  );

const stalled = rows((signal) => sleep(60_000, signal));

describe("the span of a source", () => {
  it("is cancelled when an item fails, and the exception is the consumer's", async () => {
    const { span, failures, exceptions } = tracing();
    const batches = batch(stalled, 1, { name: "batches" });
    await forEach(batches, () => new Refused(), { name: "upload", concurrency: 2 });
    expect([failures(), exceptions()]).toEqual([["upload: Refused"], ["upload: it was refused"]]);
    expect(span("rows").attributes).toEqual({ "errdefer.cancelled": true });
    expect(span("batches").attributes).toEqual({ "errdefer.cancelled": true });
  });

  it("is no error when its consumer's timeout fires", async () => {
    const { failures } = tracing();
    await forEach(stalled, () => {}, { name: "upload", timeout: 1 });
    expect(failures()).toEqual(["upload: TimedOut"]);
  });

  it("has the exception of its own failure, whether or not the consumer passes it on", async () => {
    const { paths, failures, exceptions } = tracing();
    const broken = rows(() => err(new Broken()));
    await forEach(broken, () => {}, { name: "upload" });
    await scope(async function* (s) {
      for await (const row of yield* s.use(broken)) void row;
    });
    expect(paths()).toEqual(["upload > rows", "upload", "rows"]);
    expect(failures()).toEqual(["rows: Broken", "upload: Broken", "rows: Broken"]);
    expect(exceptions()).toEqual(["rows: it broke", "rows: it broke"]);
  });
});

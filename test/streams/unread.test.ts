import { EventEmitter, on } from "node:events";
import { createReadStream } from "node:fs";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { ndjson, route } from "../../src/http/index.js";
import { Aborted, CleanupError, errorIs, scope } from "../../src/index.js";
import { batch, forEach, type Items, type Source, transform } from "../../src/streams/index.js";
import { toSource } from "../../src/streams/to-source.js";
import { parseNdjson } from "../../src/validate/index.js";
import { Broken } from "./fixtures.js";

function watched() {
  const log: string[] = [];
  const stream = new ReadableStream<string>({ cancel: () => void log.push("cancelled") });
  return { log, stream };
}

const useOnly = (items: Source<unknown, unknown>) =>
  scope(async function* (s) {
    yield* s.use(items);
  });

const makers: Record<string, (items: Items<string>) => Source<unknown, unknown>> = {
  toSource: (items) => toSource(items),
  batch: (items) => batch(items, 2),
  transform: (items) => transform(items, (item) => item),
  parseNdjson: (items) => parseNdjson(z.unknown(), items),
  "a chain of them": (items) =>
    batch(
      transform(parseNdjson(z.unknown(), items), () => 1),
      2,
    ),
};

describe.each(Object.entries(makers))("%s, used and never read,", (_, make) => {
  test("cancels its stream and unlocks it", async () => {
    const { log, stream } = watched();
    expect((await useOnly(make(stream))).isOk()).toBe(true);
    expect([log, stream.locked]).toEqual([["cancelled"], false]);
  });

  test("cancels its stream when forEach was aborted before it began", async () => {
    const { log, stream } = watched();
    const result = await forEach(make(stream), () => {}, { signal: AbortSignal.abort() });
    expect(result._unsafeUnwrapErr()).toBeInstanceOf(Aborted);
    expect(log).toEqual(["cancelled"]);
  });

  test("cancels its stream when the client left before a feed began", async () => {
    const { log, stream } = watched();
    const client = new AbortController();
    const serve = route({}, () => {
      client.abort();
      return ndjson(make(stream) as Source<unknown, never>);
    });
    await serve(new Request("http://localhost/", { signal: client.signal }));
    expect(log).toEqual(["cancelled"]);
  });

  test("closes an iterator that is listening already", async () => {
    const emitter = new EventEmitter();
    await useOnly(make(on(emitter, "line") as AsyncIterable<never>));
    expect(emitter.listenerCount("line")).toBe(0);
  });

  test("has a failure to cancel in the consumer's result", async () => {
    const stream = new ReadableStream<string>({ cancel: () => Promise.reject(new Broken()) });
    const error = (await useOnly(make(stream)))._unsafeUnwrapErr();
    expect([error instanceof CleanupError, errorIs(error, Broken)]).toEqual([true, true]);
  });

  test("leaves a stream to whoever has its lock", async () => {
    const { log, stream } = watched();
    stream.getReader();
    expect([(await useOnly(make(stream))).isOk(), log]).toEqual([true, []]);
  });
});

test("parseNdjson cancels its stream when it refuses its options", async () => {
  const { log, stream } = watched();
  const result = await forEach(parseNdjson(z.unknown(), stream, { maxBytes: -1 }), () => {});
  expect([result._unsafeUnwrapErr().name, log]).toEqual(["Panic", ["cancelled"]]);
});

test("a Node stream that fails to open after it was closed unread is no uncaught exception", async () => {
  const stream = createReadStream(new URL("missing", import.meta.url));
  const closed = new Promise<void>((resolve) => stream.on("close", resolve));
  const result = await forEach(stream, () => {}, { signal: AbortSignal.abort() });
  await closed;
  expect(result._unsafeUnwrapErr()).toBeInstanceOf(Aborted);
  expect(stream.errored).toMatchObject({ code: "ENOENT" });
});

test("parseNdjson inherits rethrow from the function that reads it", async () => {
  const broken = new Broken();
  const schema = z.unknown().transform(() => {
    throw broken;
  });
  const rethrow = (thrown: unknown) => errorIs(thrown, Broken);
  await expect(forEach(parseNdjson(schema, "1"), () => {}, { rethrow })).rejects.toSatisfy(rethrow);
});

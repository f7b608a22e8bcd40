import { spawn } from "node:child_process";
import { EventEmitter, on, once } from "node:events";
import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { ndjson, route } from "../../src/http/index.js";
import { Aborted, CleanupError, errorIs, scope } from "../../src/index.js";
import { batch, forEach, type Items, type Source, transform } from "../../src/streams/index.js";
import { toSource } from "../../src/streams/to-source.js";
import { parseNdjson } from "../../src/validate/index.js";
import { Broken, idle } from "./fixtures.js";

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

/** How many items a consumer gets, and their failure, if `meanwhile` runs between `s.use` and the loop. */
const readLate = async (items: Source<unknown, unknown>, meanwhile: () => unknown) => {
  let count = 0;
  const result = await scope(async function* (s) {
    const opened = yield* s.use(items);
    await meanwhile();
    await idle();
    for await (const item of opened) count += [yield* item].flat().length;
  });
  return { count, error: result.isErr() ? result.error : undefined };
};

const closing = (stream: EventEmitter) => new Promise((resolve) => stream.on("close", resolve));

describe.each(Object.entries(makers))("%s, between its use and its first read,", (_, make) => {
  test("keeps the error of a file that fails to open", async () => {
    const stream = createReadStream(new URL("missing", import.meta.url));
    const { error } = await readLate(make(stream), () => closing(stream));
    expect(stream.errored).toMatchObject({ code: "ENOENT" });
    expect(errorIs(error, stream.errored)).toBe(true);
  });

  test.each([true, false])("keeps an error that was only emitted; ended: %s", async (ends) => {
    const [stream, broken] = [new PassThrough({ objectMode: true }), new Broken()];
    const { count, error } = await readLate(make(stream), () => {
      stream.write("1\n");
      stream.emit("error", broken);
      if (ends) stream.end();
    });
    expect([count, errorIs(error, broken), stream.destroyed]).toEqual([1, true, true]);
  });

  test("keeps what a Node stream gave before it failed", async () => {
    const [stream, broken] = [new PassThrough({ objectMode: true }), new Broken()];
    const { count, error } = await readLate(make(stream), () => {
      stream.write("1\n");
      stream.write("2\n");
      stream.destroy(broken);
    });
    expect([count, errorIs(error, broken)]).toEqual([2, true]);
  });

  test("keeps the output of a child that exits", async () => {
    const child = spawn(process.execPath, ["-e", "console.log(1)"]);
    const read = await readLate(make(child.stdout), () => once(child, "exit"));
    expect(read).toEqual({ count: 1, error: undefined });
  });

  test("keeps the lines of readline", async () => {
    const input = new PassThrough();
    const read = await readLate(make(createInterface({ input })), () => input.end("1\n"));
    expect(read).toEqual({ count: 1, error: undefined });
  });

  test("listens once for each use of an iterable over an emitter", async () => {
    const emitter = new EventEmitter();
    const lines = make({
      [Symbol.asyncIterator]: () => on(emitter, "line") as AsyncIterator<never>,
    });
    const counts = await scope(async function* (s) {
      const first = (yield* s.use(lines))[Symbol.asyncIterator]();
      yield* s.use(lines);
      const before = emitter.listenerCount("line");
      void first.next();
      await idle();
      return [before, emitter.listenerCount("line")];
    });
    expect([...counts._unsafeUnwrap(), emitter.listenerCount("line")]).toEqual([2, 2, 0]);
  });

  test.each([false, true])(
    "fails a consumer that never reads, unless the stream's error is handled: %s",
    async (isHandled) => {
      const [stream, broken] = [new PassThrough(), new Broken()];
      if (isHandled) stream.on("error", () => {});
      const result = await scope(async function* (s) {
        yield* s.use(make(stream));
        await closing(stream.destroy(broken));
      });
      expect(result.isErr() && errorIs(result.error, broken)).toBe(!isHandled);
    },
  );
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

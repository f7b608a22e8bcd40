import { createHook } from "node:async_hooks";
import { createReadStream, writeFileSync } from "node:fs";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { Aborted, onFault, Panic, scope } from "errdefer";
import { FsError, readNdjson } from "errdefer/node";
import { parseNdjson, ValidationError } from "errdefer/validate";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { cases } from "../../model/runs.js";

const Row = z.object({ n: z.number() });
const bytes = (text) => new TextEncoder().encode(text);
const utf16 = (text) => Buffer.from(text, "utf16le");

function collect(lines, options?) {
  return scope(async function* (s) {
    const all = [];
    for await (const item of yield* s.use(lines)) {
      const { line, row } = yield* item;
      all.push([line, row.isOk() ? row.value : row.error.message]);
    }
    return all;
  }, options);
}
const rowsOf = async (lines) => (await collect(lines))._unsafeUnwrap();
const failureOf = async (lines) => (await collect(lines))._unsafeUnwrapErr();

// One buffer for every chunk, as a reader that reuses its own gives them.
function* cut(whole, sizes) {
  const buffer = new Uint8Array(Math.max(...sizes));
  for (let at = 0, i = 0; at < whole.length; i++) {
    const part = whole.subarray(at, (at += sizes[i % sizes.length]));
    buffer.fill(0x21).set(part);
    yield buffer.subarray(0, part.length);
  }
}

async function fileOf(content) {
  const folder = await mkdtemp(join(tmpdir(), "errdefer-ndjson-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  writeFileSync(join(folder, "rows.ndjson"), content);
  return join(folder, "rows.ndjson");
}

describe("parseNdjson", () => {
  test("a bad line has its true number, and the lines after it are read", async () => {
    const text = '\uFEFF{"n":1}\r\n\r\n \t\n{"n":2,}\n{"n":"x"}\n{"n":3}';
    expect(await rowsOf(parseNdjson(Row, bytes(text), { file: "a" }))).toEqual([
      [1, { n: 1 }],
      [4, "a: invalid JSON at line 4, column 7: a trailing comma: remove it"],
      [5, "a: line 5: n: Invalid input: expected number, received string"],
      [6, { n: 3 }],
    ]);
  });

  test("the rows are the same however the bytes are cut, ended and encoded", async () => {
    const encoders = [
      bytes,
      (text) => bytes(`\uFEFF${text}`),
      (text) => utf16(`\uFEFF${text}`),
      (text) => utf16(`\uFEFF${text}`).swap16(),
    ];
    const letters = fc.constantFrom("a", "é", "😀", "\n", "\u2028", "\u0a0d", "\u0d0a");
    const value = fc.option(fc.oneof(fc.nat(9), fc.string({ unit: letters })), { nil: undefined });
    const property = fc.asyncProperty(
      fc.array(value),
      fc.constantFrom("\n", "\r\n", "\r"),
      fc.constantFrom(...encoders),
      fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }),
      async (values, ending, encode, sizes) => {
        const whole = encode(values.map((each) => JSON.stringify(each) ?? "").join(ending));
        expect(await rowsOf(parseNdjson(z.unknown(), cut(whole, sizes)))).toEqual(
          values.map((each, i) => [i + 1, each]).filter(([, each]) => each !== undefined),
        );
      },
    );
    await fc.assert(property, { seed: 13, numRuns: cases(400) });
  });

  test("bytes that are not UTF-8 spoil only their own line, unless a charset explains them", async () => {
    const latin = Buffer.from('"a"\n"b"\n"é"\n"c"\n', "latin1");
    expect(await rowsOf(parseNdjson(z.string(), latin))).toEqual([
      [1, "a"],
      [2, "b"],
      [
        3,
        expect.stringMatching(/^invalid JSON at line 3, column 2: the bytes are not valid utf-8/),
      ],
      [4, "c"],
    ]);
    const rows = await rowsOf(parseNdjson(z.string(), latin, { charset: "windows-1252" }));
    expect(rows[2]).toEqual([3, "é"]);
    const appended = parseNdjson(z.string(), [bytes('\uFEFF"é"\n'), latin], { charset: "latin1" });
    expect((await rowsOf(appended)).map(([, row]) => row)).toEqual(["é", "a", "b", "é", "c"]);
  });

  test.each([1, 3, 100])("maxBytes is exact, in chunks of %i", async (size) => {
    const whole = bytes('"123"\r\n"1234"\r\n"é1"\n"é12"');
    const refusal = (n) => `line ${n}: JSON refused: it is larger than maxBytes (5 bytes)`;
    expect(await rowsOf(parseNdjson(z.string(), cut(whole, [size]), { maxBytes: 5 }))).toEqual([
      [1, "123"],
      [2, refusal(2)],
      [3, "é1"],
      [4, refusal(4)],
    ]);
  });

  test("a line past maxBytes is not kept", async () => {
    const block = new Uint8Array(2 ** 20).fill(0x61);
    const before = process.memoryUsage().arrayBuffers;
    let grown = 0;
    function* chunks() {
      for (let i = 0; i < 64; i++) yield block;
      grown = process.memoryUsage().arrayBuffers - before;
      yield bytes('\n{"n":1}');
    }
    const rows = await rowsOf(parseNdjson(Row, chunks(), { maxBytes: 100_000 }));
    expect(rows).toEqual([
      [1, expect.stringContaining("maxBytes")],
      [2, { n: 1 }],
    ]);
    expect(grown).toBeLessThan(2 ** 23);
  });

  test.each([
    ["a string", () => '"😀"\n'],
    ["an ArrayBuffer", () => bytes('"😀"\n').buffer],
    ["a reply's body", () => new Response('"😀"\n').body],
    ["a Node stream", () => Readable.from([bytes('"😀"\n')])],
    ["strings that split a character", () => ['"\ud83d', '\ude00"']],
    ["UTF-16 with no mark", () => utf16('"😀"\n'.replace('"', ' "'))],
  ])("it reads %s", async (_, input) => {
    expect(await rowsOf(parseNdjson(z.string(), input()))).toEqual([[1, "😀"]]);
  });

  test("indented JSON is named as the cause", async () => {
    const [first] = await rowsOf(parseNdjson(Row, JSON.stringify([{ n: 1 }], null, 2)));
    expect(first).toEqual([1, expect.stringContaining("as in indented JSON")]);
  });

  test("a short first line does not wait for the second", async () => {
    const live = new ReadableStream({ start: (controller) => controller.enqueue(bytes("1\n")) });
    const first = await scope(async function* (s) {
      for await (const item of yield* s.use(parseNdjson(z.number(), live)))
        return (yield* item).row;
    });
    expect(first._unsafeUnwrap()).toBe(1);
  });

  test("reads that overlap get the rows in order, and an abort stops those at hand", async () => {
    const controller = new AbortController();
    const seen = [];
    const reading = async function* (s) {
      const items = yield* s.use(parseNdjson(z.number(), ["1\n2\n", "3\n4\n5\n"]));
      const iterator = items[Symbol.asyncIterator]();
      for (const step of await Promise.all([1, 2, 3].map(() => iterator.next()))) {
        seen.push((yield* step.value).line);
      }
      controller.abort();
      for await (const item of items) seen.push((yield* item).line);
    };
    const result = await scope(reading, { signal: controller.signal });
    expect([seen, result._unsafeUnwrapErr()]).toEqual([[1, 2, 3], expect.any(Aborted)]);
  });

  test("a missing body has no rows", async () => {
    expect(await rowsOf(parseNdjson(Row, null))).toEqual([]);
  });

  test.each([
    ["gzip", gzipSync('{"n":1}\n')],
    ["zip", Buffer.from("504b03040a000000", "hex")],
    ["zstd", Buffer.from("28b52ffd0458110000310a", "hex")],
    ["xz", Buffer.from("fd377a585a000004", "hex")],
    ["bzip2", Buffer.from("425a6839314159265359" + "6c0a41e2" + "00000148", "hex")],
    ["a tar of a dated file", Buffer.from(`${"2026-12-31.ndjson".padEnd(512, "\0")}{"n":1}\n`)],
    ["UTF-32LE", Buffer.from("310000000a000000", "hex")],
    ["UTF-32LE with a mark", Buffer.from("fffe0000310000000a000000", "hex")],
    ["UTF-32BE", Buffer.from("000000310000000a", "hex")],
    ["UTF-32BE with a mark", Buffer.from("0000feff000000310000000a", "hex")],
  ])("%s fails as a whole, however it is cut", async (_, whole) => {
    for (const size of [1, 100]) {
      const error = await failureOf(parseNdjson(Row, cut(whole, [size])));
      expect(error).toBeInstanceOf(ValidationError);
      expect(error.issues[0].code).toBe("invalid_json");
      expect(error.message).toContain("binary data");
    }
  });

  test.each([
    "\0\0\0\0",
    '\0\0\0\0{"n":0}',
    '{"a":"\x01"}',
    "\x1b[32mready",
    "50%\b\b\bdone\x07",
    "ready\0",
    "# caf\xe9",
  ])("the damaged first line %j is only a bad line", async (first) => {
    const rows = await rowsOf(parseNdjson(Row, Buffer.from(`${first}\n{"n":1}`, "latin1")));
    expect(rows).toEqual([
      [1, expect.stringContaining("invalid JSON at line 1")],
      [2, { n: 1 }],
    ]);
  });

  test("a control character after a row of true or null is only a bad line", async () => {
    const rows = await rowsOf(parseNdjson(z.any(), "true\nnull\nx\x01\n1"));
    expect(rows.map(([line]) => line)).toEqual([1, 2, 3, 4]);
  });

  test("a body that breaks fails the source, and its unfinished line is no row", async () => {
    const broken = new TypeError("terminated");
    async function* chunks() {
      yield bytes("1\n2");
      throw broken;
    }
    const seen = [];
    const result = await scope(async function* (s) {
      for await (const item of yield* s.use(parseNdjson(z.number(), chunks()))) {
        seen.push((yield* item).line);
      }
    });
    expect(result._unsafeUnwrapErr()).toMatchObject({ _tag: "ReadError", cause: broken });
    expect(seen).toEqual([1]);
  });

  test("an abort ends the wait for a stalled body, and closes it", async () => {
    let cancelled = false;
    const web = new ReadableStream({ cancel: () => void (cancelled = true) });
    const node = new PassThrough();
    for (const body of [web, node]) {
      const controller = new AbortController();
      const result = collect(parseNdjson(Row, body), { signal: controller.signal });
      await new Promise(setImmediate);
      controller.abort();
      expect((await result)._unsafeUnwrapErr()).toBeInstanceOf(Aborted);
    }
    expect([cancelled, node.destroyed]).toEqual([true, true]);
  });

  test("with async, each refinement runs once", async () => {
    const seen = [];
    const odd = z.number().refine(async (n) => (seen.push(n), n % 2 === 1), "even");
    expect(await rowsOf(parseNdjson(odd, "1\n2", { async: true }))).toEqual([
      [1, 1],
      [2, "line 2: even"],
    ]);
    expect(seen).toEqual([1, 2]);
  });

  test.each([
    [/must be a zod schema/, () => parseNdjson({}, "1")],
    [/maxBytes must be/, () => parseNdjson(Row, "1", { maxBytes: -1 })],
    [/charset must name/, () => parseNdjson(Row, "1", { charset: "nope" })],
    [/give it the body/, () => parseNdjson(Row, new Response("1"))],
    [/must be bytes or text/, () => parseNdjson(Row, [{ n: 1 }])],
    [/\{ async: true \}/, () => parseNdjson(z.number().refine(Promise.resolve.bind(Promise)), "1")],
    [/line 2: the schema threw/, () => parseNdjson(z.number().transform(BigInt), "1\n1.5")],
  ])("a bug ends it with one Panic: %s", async (message, make) => {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(fault)));
    const error = await failureOf(make());
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toMatch(message);
    expect(heard).toHaveLength(1);
  });
});

describe("readNdjson", () => {
  test("it names the file, and can be read again", async () => {
    const path = await fileOf('{"n":1}\nnope\n');
    const lines = readNdjson(Row, path);
    const rows = [
      [1, { n: 1 }],
      [2, expect.stringContaining(`${path}: invalid JSON at line 2`)],
    ];
    expect([await rowsOf(lines), await rowsOf(lines)]).toEqual([rows, rows]);
  });

  test("a failure to open or to read is an FsError", async () => {
    const missing = await failureOf(readNdjson(Row, `${await fileOf("")}.not`));
    const folder = await failureOf(readNdjson(Row, tmpdir()));
    expect([missing, folder]).toEqual([expect.any(FsError), expect.any(FsError)]);
    expect([missing.code, folder.code]).toEqual(["ENOENT", "EISDIR"]);
  });

  test.runIf(process.platform === "linux")(
    "a reader that stops early closes the file",
    async () => {
      const path = await fileOf('{"n":1}\n'.repeat(50_000));
      const before = await readdir("/proc/self/fd");
      let lines;
      const first = await scope(async function* (s) {
        lines = (yield* s.use(readNdjson(Row, path)))[Symbol.asyncIterator]();
        return (yield* (await lines.next()).value).line;
      });
      expect(first._unsafeUnwrap()).toBe(1);
      expect(await readdir("/proc/self/fd")).toEqual(before);
      expect((await lines.next()).value?.isOk()).not.toBe(true);
    },
  );

  test("it makes no more promises than readline does", async () => {
    const path = await fileOf('{"n":1}\n'.repeat(20_000));
    const promisesOf = async (work) => {
      let count = 0;
      const hook = createHook({ init: (_, type) => void (type === "PROMISE" && count++) }).enable();
      await work().finally(() => hook.disable());
      return count;
    };
    let rows = 0;
    const byHand = await promisesOf(async () => {
      for await (const _ of createInterface(createReadStream(path))) rows++;
    });
    const ours = await promisesOf(async () => {
      await scope(async (s) => {
        for await (const _ of (await s.use(readNdjson(Row, path)))._unsafeUnwrap()) rows++;
      });
    });
    expect(rows).toBe(40_000);
    expect(ours).toBeLessThan(byHand * 1.05);
  });
});

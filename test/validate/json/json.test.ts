import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { formatError, Panic } from "errdefer";
import { parseJson, ValidationError } from "errdefer/validate";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { findFlaw, nestsDeeper } from "../../../src/validate/json/json-scanner.js";
import { cases } from "../../model/runs.js";

const Any = z.unknown();
const BOM = "\uFEFF";
const utf16le = (text) => Buffer.from(text, "utf16le");
const utf16be = (text) => utf16le(text).swap16();
const utf32le = (text) => Buffer.from(Uint32Array.from(text, (c) => c.codePointAt(0)).buffer);
const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);

describe.each(
  Object.entries({
    "a string": (text) => text,
    "a string with a BOM": (text) => BOM + text,
    "UTF-8": (text) => Buffer.from(text),
    "UTF-8 with a BOM": (text) => Buffer.from(BOM + text),
    "UTF-8 with two BOMs": (text) => Buffer.from(BOM + BOM + text),
    CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
    CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
    "PowerShell's UTF-16": (text) => utf16le(BOM + text.replaceAll("\n", "\r\n")),
    "UTF-16LE with no BOM": utf16le,
    "UTF-16BE": (text) => utf16be(BOM + text),
    "UTF-16BE with no BOM": utf16be,
    "an ArrayBuffer": (text) => new TextEncoder().encode(text).buffer,
    "part of a buffer": (text) => Buffer.from(`xx${text}xx`).subarray(2, -2),
    "bytes of another realm": (text) =>
      runInNewContext("Uint8Array.from(bytes).buffer", { bytes: Buffer.from(text) }),
  }),
)("%s", (_, save) => {
  test("gives the same value", () => {
    expect(parseJson(Any, save('{\n"é😀": "\uFFFD"\n}\n')).value).toEqual({ "é😀": "\uFFFD" });
    expect(parseJson(Any, save("7")).value).toBe(7);
    expect(parseJson(Any, save('"Ā"')).value).toBe("Ā");
  });

  test("gives the same place for an error", () => {
    expect(parseJson(Any, save('{\n"é😀": 1,\n}')).error).toMatchObject({ line: 2, column: 8 });
    expect(parseJson(Any, save("[?]")).error).toMatchObject({ line: 1, column: 2 });
    expect(parseJson(Any, save("")).error.message).toMatch(/it is empty$/);
  });
});

test.each([
  [" \n ", 1, 1, /empty/],
  ["[1,]", 1, 3, /trailing comma/],
  ['{"a":1,\n}', 1, 7, /trailing comma/],
  ["// note\n{}", 1, 1, /a comment/],
  ['{"a":1 /* note */}', 1, 8, /a comment/],
  ["{}\n# note", 2, 1, /a comment/],
  ["{'a':1}", 1, 2, /single quotes/],
  ['{"a":“b”}', 1, 6, /curly quotes/],
  ["{a:1}", 1, 2, /expected a key in double quotes, but found "a"/],
  ['{"a" 1}', 1, 6, /expected ":"/],
  ['{"a":}', 1, 6, /expected a value, but found "}"/],
  ['{"a":1\n "b":2}', 2, 2, /comma is missing/],
  ["[1}", 1, 3, /expected "," or "]"/],
  ["[1,,2]", 1, 4, /expected a value/],
  ['["abc', 1, 2, /unterminated string/],
  ['["abc\\', 1, 2, /unterminated string/],
  ['["abc\n"]', 1, 2, /unterminated string/],
  ['"a\tb"', 1, 3, /control character .* \\t$/],
  ['"C:\\Users"', 1, 4, /invalid escape/],
  ['"\\u12"', 1, 2, /invalid escape/],
  ["[NaN]", 1, 2, /NaN and Infinity/],
  ["[-Infinity]", 1, 2, /NaN and Infinity/],
  ["[None]", 1, 2, /null/],
  ["[True]", 1, 2, /lower case/],
  ["[007]", 1, 2, /leading zero/],
  ["[1.]", 1, 2, /malformed number/],
  ["[.5]", 1, 2, /malformed number/],
  ["[0x1F]", 1, 2, /malformed number/],
  ["[1e]", 1, 2, /malformed number/],
  ['{"a":[1', 1, 8, /ends too soon/],
  ["{}}", 1, 3, /data after the end/],
  ['{"a":1}\n{"a":2}\n', 2, 1, /JSON Lines/],
  ["[\u00a01]", 1, 2, /U\+00A0/],
  ["```json\n{}\n```", 1, 1, /Markdown code fence/],
  ["<!DOCTYPE html>", 1, 1, /HTML/],
  ["{\n<<<<<<< HEAD\n}", 2, 1, /merge conflict/],
  [utf16le(`${BOM}{}`).toString(), 1, 1, /pass the bytes/],
  [Buffer.alloc(16), 1, 1, /NUL/],
  [Buffer.from('{\n"a": "café"}', "latin1"), 2, 10, /not valid utf-8.*another charset/],
  [Buffer.from([...Buffer.from(`${BOM}"é😀`), 0x93, 0x22]), 1, 4, /not valid utf-8/],
  [Buffer.from('"é').subarray(0, -1), 1, 2, /cut off/],
  [utf16le(`${BOM}[1]`).subarray(0, -1), 1, 3, /not valid utf-16le/],
  [utf16be('"a\uD800"'), 1, 3, /not valid utf-16be/],
  [utf32le("[1]"), 1, 2, /UTF-32/],
  [utf32le(`${BOM}[1]`), 1, 1, /UTF-32/],
  [utf32le("[1]").swap32(), 1, 1, /UTF-32/],
  [utf32le(`${BOM}[1]`).swap32(), 1, 3, /not valid utf-8/],
  [gzipSync("[1]"), 1, 2, /not valid utf-8.*compressed/],
  ["[false, tru", 1, 12, /ends too soon/],
  ['{"a":n\n', 1, 7, /ends too soon/],
  ["[-", 1, 3, /ends too soon/],
  ["[1.5e+", 1, 7, /ends too soon/],
  ['["\\u00', 1, 2, /ends too soon/],
  ["[tru]", 1, 2, /misspelt/],
  ['["\\u00A"]', 1, 3, /string: \\u takes four hex digits$/],
  ['["\\uZZZZ"]', 1, 3, /string: \\u takes four hex digits$/],
  ['"C:\\users"', 1, 4, /four hex digits, and a backslash itself/],
  ['"\\x41"', 1, 2, /four hex digits$/],
  ['"it\\\'s"', 1, 4, /needs no backslash/],
  ['"a\\\nb"', 1, 3, /next line/],
  ["[\0]", 1, 2, /^a control character \(NUL\), so the text is damaged$/],
  [Buffer.from("[\0]"), 1, 2, /^a control character/],
  [Buffer.from("[\0]\n"), 1, 2, /^a control character/],
  [Buffer.from("[\0\0\0]"), 1, 2, /^a control character/],
  [Buffer.from("\0[1]"), 1, 1, /^a control character/],
  [Buffer.from('"\0a"'), 1, 2, /^a control character/],
  ["[\x1b]", 1, 2, /a control character \(U\+001B\)/],
  [utf16le("[1]").toString(), 1, 2, /UTF-16 that was read as UTF-8/],
  [Buffer.from(`${BOM}{}`).toString("latin1"), 1, 1, /byte order mark/],
  [`{}${BOM}{}`, 1, 3, /two files are joined/],
  ["[2024-01-31]", 1, 2, /put it in double quotes/],
  ["[1.2.3]", 1, 2, /put it in double quotes/],
  ["[#fff]", 1, 2, /put it in double quotes/],
  ["[1 nullable]", 1, 4, /expected "," or "]"/],
  ["[yes]", 1, 2, /text takes double quotes/],
  ['["say "hi""]', 1, 8, /quote inside a string/],
  ['{"a:1, "b":2}', 1, 9, /earlier string is not closed/],
  ['"a": 1', 1, 4, /outside any object/],
])("broken input %# is explained and located", (input, line, column, cause) => {
  const { error } = parseJson(Any, input, { file: "a.json" });
  expect(error).toBeInstanceOf(ValidationError);
  expect(error).toMatchObject({ stage: "json", file: "a.json", line, column });
  expect(error.issues).toEqual([
    { path: [], pointer: "", code: "invalid_json", message: expect.stringMatching(cause) },
  ]);
  expect(error.message).toBe(
    `a.json: invalid JSON at line ${line}, column ${column}: ${error.issues[0].message}`,
  );
});

test("an error does not quote the input", () => {
  for (const text of ['{"password": hunter2}', "hunter2", '"hunter2', "{} hunter2"]) {
    expect(formatError(parseJson(Any, text).error)).not.toMatch(/\bhun|ter2/);
  }
});

test("a schema's failure names the file and the place", () => {
  const { error } = parseJson(z.array(z.number()), '[1, "2"]', { file: "a.json" });
  expect(error).toMatchObject({ stage: "schema", file: "a.json" });
  expect(error.message).toBe("a.json: [1]: Invalid input: expected number, received string");
});

test("a schema that borrows a code of the JSON stage is told apart by the stage", () => {
  const schema = Any.superRefine((_, context) => context.addIssue({ code: "too_large" }));
  const { error } = parseJson(schema, "1");
  expect([error.stage, error.issues[0].code]).toEqual(["schema", "too_large"]);
});

describe("limits", () => {
  test.each(['"é€😀"', Buffer.from('"é€😀"')])("maxBytes counts bytes, exactly", (input) => {
    expect(parseJson(Any, input, { maxBytes: 11 }).value).toBe("é€😀");
    const { error } = parseJson(Any, input, { maxBytes: 10 });
    expect(error.message).toBe("JSON refused: it is larger than maxBytes (10 bytes)");
    expect([error.stage, error.issues[0].code]).toEqual(["json", "too_large"]);
  });

  test("a limit of 0 is named in bytes", () => {
    expect(parseJson(Any, "1", { maxBytes: 0 }).error.message).toMatch(/\(0 bytes\)$/);
  });

  test("maxBytes is 256 MiB by default", () => {
    expect(parseJson(Any, new Uint8Array(2 ** 28 + 1)).error.message).toMatch(/\(256 MiB\)/);
  });

  test("maxDepth is 500 by default", () => {
    expect(parseJson(Any, nested(500)).isOk()).toBe(true);
    const { error } = parseJson(Any, nested(501));
    expect(error).toMatchObject({ stage: "json", line: 1, column: 501 });
    expect(error.issues[0].code).toBe("too_deep");
    expect(error.message).toMatch(/maxDepth \(500\)/);
  });

  test("brackets in strings do not count as depth", () => {
    const value = ['[[{{"[[\\', "[["];
    expect(parseJson(Any, JSON.stringify(value), { maxDepth: 1 }).value).toEqual(value);
  });

  test("no depth overflows the stack", () => {
    const { error } = parseJson(Any, "[".repeat(200_000), { maxDepth: Infinity });
    expect(error).toMatchObject({ column: 200_001, message: expect.stringMatching(/too soon/) });
  });

  test.each([-1, NaN, 1.5, "10", null])("a limit of %s is a Panic that names it", (limit) => {
    for (const name of ["maxBytes", "maxDepth"]) {
      const { error } = parseJson(Any, "1", { [name]: limit });
      expect(error).toBeInstanceOf(Panic);
      expect(error.message).toContain(name);
    }
  });
});

test.each([undefined, null, 1, {}, Promise.resolve("1")])("%s as the input is a Panic", (input) => {
  expect(parseJson(Any, input).error).toBeInstanceOf(Panic);
});

test.each([
  [2, /options must be an object/],
  ["a.json", /options must be an object/],
  [{ file: new URL("file:///a.json") }, /^file must be a string/],
])("%j as the options is a Panic", (options, message) => {
  const { error } = parseJson(Any, "{", options);
  expect(error).toBeInstanceOf(Panic);
  expect(error.message).toMatch(message);
});

describe("the scanner", () => {
  const accepts = (text) => {
    try {
      JSON.parse(text);
      return true;
    } catch {
      return false;
    }
  };
  const piece = fc.constantFrom(
    ...'{}[]:,"\\/ \n\r\t\0-+.019eEuabn_\u00a0\uFEFF\u2028😀',
    ...["true", "false", "null", '"a"', '"a":', "\\u00e9", "\uD800"],
  );
  const edited = fc
    .tuple(fc.json(), fc.nat(), fc.nat(2), fc.array(piece, { maxLength: 2 }))
    .map(([text, place, cut, added]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + added.join("") + text.slice(at + cut);
    });

  test("accepts exactly what JSON.parse accepts", () => {
    const seen = { true: 0, false: 0 };
    const agrees = (text) => {
      const flaw = findFlaw(text, Infinity);
      seen[accepts(text)]++;
      return accepts(text) ? !flaw : flaw.at >= 0 && flaw.at <= text.length;
    };
    const texts = fc.oneof(edited, fc.string({ unit: piece, maxLength: 6 }));
    fc.assert(fc.property(texts, agrees), { seed: 1, numRuns: cases(20_000) });
    expect(Math.min(seen.true, seen.false)).toBeGreaterThan(cases(1000));
  });

  test("says of any document that is cut off that it ends too soon", () => {
    const blamesTheEnd = (value, place) => {
      const text = JSON.stringify([value, "\u0001", -1.5e-9, true, false, null]);
      return /ends too soon/.test(findFlaw(text.slice(0, 1 + (place % (text.length - 1))), 99).why);
    };
    fc.assert(fc.property(fc.jsonValue(), fc.nat(), blamesTheEnd), {
      seed: 4,
      numRuns: cases(2000),
    });
  });

  test("measures depth as the parsed value has it", () => {
    const depthOf = (value) =>
      Object(value) === value ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
    const agrees = (text, limit) => {
      const deeper = depthOf(JSON.parse(text)) > limit;
      return nestsDeeper(text, limit) === deeper && Boolean(findFlaw(text, limit)) === deeper;
    };
    fc.assert(fc.property(fc.json(), fc.nat(3), agrees), { seed: 2, numRuns: cases(2000) });
  });

  test("any bytes give a value or a located error", () => {
    const byte = fc.oneof(fc.constantFrom(0, 0x22, 0x31, 0xd8, 0xfd, 0xfe, 0xff), fc.nat(255));
    const explained = (bytes) => {
      const result = parseJson(Any, Uint8Array.from(bytes));
      return result.isOk() || (result.error.line >= 1 && result.error.column >= 1);
    };
    fc.assert(fc.property(fc.array(byte), explained), { seed: 3, numRuns: cases(3000) });
  });
});

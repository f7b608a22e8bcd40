import { route } from "errdefer/http";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { cases } from "../../model/runs.js";
import { post } from "../fixtures.js";

const plain = async (value) => {
  if (Array.isArray(value)) return Promise.all(value.map(plain));
  if (typeof value === "string") return value;
  return {
    name: value.name,
    type: value.type,
    hex: Buffer.from(await value.arrayBuffer()).toString("hex"),
  };
};
const plainFields = async (fields) =>
  Object.fromEntries(
    await Promise.all(
      Object.entries(fields).map(async ([key, value]) => [key, await plain(value)]),
    ),
  );
const echo = route({ body: z.unknown() }, ({ body }) => plainFields(body));

async function read(body, type = "multipart/form-data; boundary=b") {
  const response = await echo(post(body, type));
  const document = await response.json();
  return response.ok ? document : `${response.status} ${document.detail}`;
}
const form = (parameters, content = "x", headers = "") =>
  `--b\r\nContent-Disposition: form-data; ${parameters}\r\n${headers}\r\n${content}\r\n--b--\r\n`;

describe("a multipart form", () => {
  it.each([
    ["an unquoted name", form("name=a")],
    [
      "other letter cases and spaces",
      '--b\r\ncontent-disposition:FORM-DATA ;NAME = "a" \r\n\r\nx\r\n--b--',
    ],
    ["a folded header", form('\r\n\tname="a"')],
    ["a preamble and an epilogue", `about --b\r\n${form("name=a")}--b\r\nmore`],
    ["a byte order mark", Buffer.from(`\uFEFF${form("name=a")}`)],
    [
      "a byte order mark, and LF for CRLF",
      Buffer.from(`\uFEFF${form("name=a")}`.replaceAll("\r", "")),
    ],
    ["two byte order marks", Buffer.from(`\uFEFF\uFEFF${form("name=a")}`)],
    ["spaces before the first boundary", `\r\n \t${form("name=a")}`],
    ["spaces after a boundary", form("name=a").replace("--b", "--b \t")],
    ["LF for CRLF", form("name=a").replaceAll("\r", "")],
    ["base64", form("name=a", "eA\r\n==", "Content-Transfer-Encoding: BASE64\r\n")],
    [
      "quoted-printable",
      form("name=a", "=\r\n=78", "Content-Transfer-Encoding: quoted-printable\r\n"),
    ],
    ["a byte order mark", form("name=a", "\uFEFFx")],
  ])("may have %s", async (_, body) => {
    expect(await read(body)).toEqual({ a: "x" });
  });

  it.each([
    "b",
    "--b",
    "a --b--",
    "\r\n--bb\r\n",
    "\r\n--b--x",
    "\n--b\r\n",
    "\r\n--b\nx",
    "\r\n",
    "",
  ])("keeps %j as a field's text", async (text) => {
    expect(await read(form("name=a", `.${text}`))).toEqual({ a: `.${text}` });
  });

  it("may be empty, or have a part with no content", async () => {
    expect(await read("--b--\r\n")).toEqual({});
    expect(await read("--b\r\nContent-Disposition: form-data; name=a\r\n\r\n--b--")).toEqual({
      a: "",
    });
  });

  it("may have a quoted boundary that looks like parameters", async () => {
    const boundary = "b; charset=klingon";
    const body = form("name=a").replaceAll("--b", `--${boundary}`);
    expect(await read(body, `multipart/form-data; BOUNDARY="${boundary}"`)).toEqual({ a: "x" });
  });

  it.each([
    ["filename=a.txt", "a.txt"],
    ["filename=voilà", "voilà"],
    ['filename="a; name=b.txt"', "a; name=b.txt"],
    ['filename="%22é%22 100%25"', '"é" 100%25'],
    ['filename="a \\"b\\".txt"', 'a "b".txt'],
    ['filename="C:\\dir\\a.txt"', "C:\\dir\\a.txt"],
    ["filename*=UTF-8''%E2%82%AC.txt; filename=EUR.txt", "€.txt"],
    ["filename*=iso-8859-1'fr'%E9.txt", "é.txt"],
    ["filename=a.txt; filename*=klingon''%E9", "a.txt"],
    ['filename="=?utf-8?B?4oKsLnR4dA==?="', "€.txt"],
  ])("names a file by %s", async (parameters, name) => {
    expect(await read(form(`${parameters}; name=a`))).toEqual({
      a: { name, type: "text/plain", hex: "78" },
    });
  });

  it("has its names in its own charset", async () => {
    const body = Buffer.from(form('name="\x95\x5c"; filename="\x83\x65"'), "latin1");
    expect(await read(body, "multipart/form-data; boundary=b; charset=sjis")).toMatchObject({
      表: { name: "テ" },
    });
  });

  it.each([
    ["x", /^400 .*with the boundary in its Content-Type/],
    [form("name=a").slice(0, -4), /^400 the body ends before its closing boundary/],
    [form("filename=a"), /^400 .*no name/],
    [form("name=a").replace("\r\n\r\n", "\r\n"), /^400 .*malformed header/],
    [form(`name=${"a".repeat(20_000)}`), /^400 .*16 KiB/],
    [form("name=a", "*", "Content-Transfer-Encoding: base64\r\n"), /^400 .*base64/],
    [form("name=a", "x", "Content-Type: text/plain; charset=klingon\r\n"), /^415 .*charset/],
    [Buffer.from(form('name=a; filename="\xe9"'), "latin1"), /^400 the body is not valid utf-8/],
  ])("is refused with its cause (%#)", async (body, refusal) => {
    expect(await read(body)).toMatch(refusal);
  });

  it("needs a boundary", async () => {
    expect(await read(form("name=a"), "multipart/form-data")).toMatch(/^400 .*no boundary/);
  });
});

describe("any form", () => {
  const textOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 });
  const name = textOf(..."ab é😀;=\\\"'", "\r\n").map((text) => `n${text}`);
  const file = fc.record({ name, bytes: fc.uint8Array({ maxLength: 20 }) });
  const fields = (text) =>
    fc.uniqueArray(fc.tuple(name, fc.oneof(text, file)), {
      selector: ([key]) => key,
      minLength: 1,
      maxLength: 4,
    });
  const toFile = ({ name, bytes }) => new File([bytes], name, { type: "a/b" });
  const valuesOf = (entries) =>
    entries.map(([key, value]) => [key, typeof value === "string" ? value : toFile(value)]);

  it("that the runtime writes is read back", async () => {
    const readBack = async (entries) => {
      const data = new FormData();
      for (const [key, value] of valuesOf(entries)) data.append(key, value);
      expect(await (await echo(post(data))).json()).toEqual(
        await plainFields(Object.fromEntries(data)),
      );
    };
    const text = textOf(..."a é😀-\0", "\r\n");
    await fc.assert(fc.asyncProperty(fields(text), readBack), { seed: 1, numRuns: cases(150) });
  });

  it("is read back though its text all but holds a delimiter", async () => {
    const text = textOf("\r\n", "\r", "\n", "--b", "--", "-", "b", " ", "é").filter(
      (content) => !/\r\n--b(--)? *\r\n/.test(`\r\n${content}\r\n`),
    );
    const quote = (value) => `"${value.replace(/["\r\n]/g, (each) => encodeURIComponent(each))}"`;
    const readBack = async (entries) => {
      const pieces = entries.flatMap(([key, value]) => [
        `--b\r\nContent-Disposition: form-data; name=${quote(key)}`,
        value.bytes ? `; filename=${quote(value.name)}\r\nContent-Type: a/b` : "",
        "\r\n\r\n",
        value.bytes ?? value,
        "\r\n",
      ]);
      const body = Buffer.concat([...pieces, "--b--"].map((piece) => Buffer.from(piece)));
      expect(await read(body)).toEqual(await plainFields(Object.fromEntries(valuesOf(entries))));
    };
    await fc.assert(fc.asyncProperty(fields(text), readBack), { seed: 2, numRuns: cases(400) });
  });

  const whole = Buffer.from(
    form("name=a; filename*=utf-8''a", "eA==", "Content-Transfer-Encoding: base64\r\n"),
  );

  it("that is cut short is refused", async () => {
    for (let end = 1; end < whole.length - 2; end++) {
      expect(await read(whole.subarray(0, end))).toMatch(/^400/);
    }
  });

  it("that is damaged is read or refused, and is never a 500", async () => {
    const answers = async (edits) => {
      const body = Buffer.from(whole);
      for (const [at, byte] of edits) body[at] = byte;
      expect([200, 400, 415]).toContain(
        (await echo(post(body, "multipart/form-data; boundary=b"))).status,
      );
    };
    const edit = fc.tuple(
      fc.nat(whole.length - 1),
      fc.oneof(fc.nat(255), fc.constantFrom(10, 13, 34)),
    );
    await fc.assert(fc.asyncProperty(fc.array(edit, { maxLength: 3 }), answers), {
      seed: 3,
      numRuns: cases(400),
    });
  });
});

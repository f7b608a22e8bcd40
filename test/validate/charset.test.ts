import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { must, Panic, withResource } from "errdefer";
import { fetchJson, route } from "errdefer/http";
import { readJson, tempDir } from "errdefer/node";
import { parseJson } from "errdefer/validate";
import { describe, expect, test } from "vitest";
import { z } from "zod";

const Any = z.unknown();
const around = (before, bytes, after = "") =>
  Buffer.concat([Buffer.from(before), bytes, Buffer.from(after)]);
const escaped = (bytes) => bytes.toString("hex").replace(/../g, "%$&");
const json = (bytes) => around('{"t":"', bytes, '"}');
const part = (name, more = "") =>
  `--b\r\nContent-Disposition: form-data; name="${name}"\r\n${more}\r\n`;
const MULTIPART = "multipart/form-data; boundary=b";
const FORM = "application/x-www-form-urlencoded";

const REFUSED = Symbol("refused");
const textOf = (result) => (result.isOk() ? result.value.t : REFUSED);
async function through(name, request) {
  const response = await route({ [name]: Any }, (input) => input[name])(request);
  return response.status === 400 ? REFUSED : (await response.json()).t;
}
const posted = (body, type) =>
  through(
    "body",
    new Request("http://localhost/", { method: "POST", body, headers: { "content-type": type } }),
  );

describe.each(
  Object.entries({
    parseJson: (bytes, charset) => textOf(parseJson(Any, json(bytes), { charset })),
    "a file": async (bytes, charset) =>
      textOf(
        await withResource(tempDir(), async (folder) => {
          await writeFile(join(folder, "a.json"), json(bytes));
          return readJson(Any, join(folder, "a.json"), { charset });
        }),
      ),
    "a reply": async (bytes, charset) =>
      textOf(
        await fetchJson(Any, `data:application/json;charset=${charset},${escaped(json(bytes))}`),
      ),
    "a JSON body": (bytes, charset) =>
      posted(json(bytes), `application/json; charset="${charset}"`),
    "an escaped form": (bytes, charset) =>
      posted(`t=${escaped(bytes)}`, `${FORM}; charset=${charset}`),
    "a raw form": (bytes, charset) => posted(around("t=", bytes), `${FORM}; charset=${charset}`),
    "a form's _charset_": (bytes, charset) =>
      posted(`t=${escaped(bytes)}&_charset_=${charset}`, FORM),
    "a query's _charset_": (bytes, charset) =>
      through("query", new Request(`http://localhost/?_charset_=${charset}&t=${escaped(bytes)}`)),
    "a part": (bytes, charset) =>
      posted(
        around(part("t", `Content-Type: text/plain; charset=${charset}\r\n`), bytes, "\r\n--b--"),
        `${MULTIPART}; charset=koi8-r`,
      ),
    "a multipart form": (bytes, charset) =>
      posted(around(part("t"), bytes, "\r\n--b--"), `${MULTIPART}; charset=${charset}`),
    "a multipart form's _charset_": (bytes, charset) =>
      posted(around(part("t"), bytes, `\r\n${part("_charset_")}${charset}\r\n--b--`), MULTIPART),
  }),
)("in %s", (_, read) => {
  test.each([
    ["UTF8", "c3a9efbfbd", "é\uFFFD"],
    ["Shift_JIS", "83658358836795 5c7f", "テスト表\x7f"],
    ["windows-1252", "80929fff", "€’Ÿÿ"],
    ["ISO-8859-1", "e980", "é€"],
    ["iso-8859-16", "a4baff", "€șÿ"],
    ["windows-1251", "c4e0", "Да"],
    ["ibm866", "847f", "Д\x7f"],
    ["koi8-u", "aebe", "ўЎ"],
    ["windows-1255", "ca", "\u05ba"],
    ["gb2312", "d6d0a2e3", "中€"],
    ["gbk", "95328236", "𠀀"],
    ["big5", "a4a4", "中"],
    ["big5", "8840", "㇀"],
    ["euc-jp", "a5c6", "テ"],
    ["ks_c_5601-1987", "8c63b9e6 41 8141c652a2e6", "똠방A갂힣€"],
    ["iso-2022-jp", "1b244225461b2842", "テ"],
  ])("%s is decoded", async (charset, hex, text) => {
    expect(await read(Buffer.from(hex.replaceAll(" ", ""), "hex"), charset)).toBe(text);
  });

  test.each([
    ["utf-8", "e9"],
    ["utf-8", "eda080"],
    ["shift_jis", "8320"],
    ["windows-1253", "aa"],
    ["windows-874", "db"],
    ["euc-kr", "8c20"],
    ["euc-kr", "c9a1"],
    ["euc-jp", "80"],
    ["big5", "ff"],
    ["gbk", "ff"],
  ])("%s %s is refused, not replaced", async (charset, hex) => {
    expect(await read(Buffer.from(hex, "hex"), charset)).toBe(REFUSED);
  });
});

test("an escaped character may have an unescaped second byte", async () => {
  expect(await posted("t=%83e%83X%83g", `${FORM}; charset=Shift_JIS`)).toBe("テスト");
});

test("a byte order mark overrides a label, and a form may be in UTF-16", async () => {
  const marked = Buffer.from('\uFEFF{"t":"é"}');
  expect(await posted(marked, "application/json; charset=latin1")).toBe("é");
  const wide = (text) => Buffer.from(text, "utf16le");
  expect(await posted(wide('\uFEFF{"t":"é"}').swap16(), "application/json; charset=utf-16")).toBe(
    "é",
  );
  expect(await posted(wide("t=é"), `${FORM}; charset=utf-16le`)).toBe("é");
  expect(await posted("t=ab", `${FORM}; charset=utf-16le`)).toBe(REFUSED);
  expect(await posted("\uFEFFt=é", FORM)).toBe("é");
});

test("a reply in UTF-8 is read though its label is a server's default, or made up", async () => {
  for (const charset of ["iso-8859-1", "us-ascii", "utf8mb4", "utf-16"]) {
    const url = `data:application/json;charset=${charset},%22%C3%A9%22`;
    expect(must(await fetchJson(Any, url))).toBe("é");
  }
  const { error } = await fetchJson(Any, "data:application/json;charset=klingon,%22%E9%22");
  expect(error.reason).toBe("invalid_json");
});

test("an error tells where the text stops being in its charset", () => {
  const bytes = around('[\n"', Buffer.from("836583588320", "hex"), '", "and more after it"]');
  expect(parseJson(Any, bytes, { charset: "sjis" }).error.message).toMatch(
    /^invalid JSON at line 2, column 4: the bytes are not valid shift_jis/,
  );
});

test.each(["klingon", "x-user-defined", "iso-2022-kr", "", 1252])(
  "%j as the charset is a Panic",
  async (charset) => {
    expect(parseJson(Any, "1", { charset }).error).toBeInstanceOf(Panic);
    expect((await readJson(Any, "a.json", { charset })).error.message).toMatch(/^charset must/);
  },
);

import { readFileSync } from "node:fs";
import { CsvError } from "csv-parse/sync";
import { must } from "errdefer";
import { fieldErrors } from "errdefer/validate";
import { expect, it } from "vitest";
import { readProducts } from "./csv.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const rowsOf = (text, delimiter?) =>
  must(readProducts(Buffer.from(text), delimiter)).map(({ line, row }) =>
    row.isOk() ? row.value : { line, errors: fieldErrors(row.error) },
  );

const PLAIN = "sku,price,added\n01234,12.5,2026-03-04\nBé,1500,2026-11-30\n";

it("the page shows the code that is tested here", () => {
  expect(read("../../docs/forms.md")).toContain(read("csv.ts"));
});

it.each([
  ["plain", PLAIN],
  ["with a byte order mark and CRLF", `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`],
  ["with mixed line ends", PLAIN.replace("\n", "\r\n")],
  ["with semicolons", PLAIN.replaceAll(",", ";"), ";"],
  ["with tabs", PLAIN.replaceAll(",", "\t"), "\t"],
  ["headed in capitals", PLAIN.replace("sku,price,added", 'SKU," Price ",ADDED')],
  ["with empty rows", PLAIN.replace("\n", "\n\n  \n,,\n")],
])("a file that is %s gives the same products", (_, text, delimiter = ",") => {
  expect(rowsOf(text, delimiter)).toEqual([
    { sku: "01234", price: 12.5, added: new Date("2026-03-04") },
    { sku: "Bé", price: 1500, added: new Date("2026-11-30") },
  ]);
});

it("a blank or ambiguous cell is refused with its line, and the other rows are read", () => {
  expect(rowsOf(`${PLAIN}C,,2026-01-01\nD,"1,500",03/04/2026\n`).slice(2)).toEqual([
    { line: 4, errors: { price: [expect.stringMatching(/received undefined/)] } },
    {
      line: 5,
      errors: { price: [expect.stringMatching(/comma/)], added: [expect.stringMatching(/ISO/)] },
    },
  ]);
});

it.each(["C,1", "C,1,500,2026-01-01", "C,1,2026-01-01,x"])(
  "the row %s has the wrong number of cells, and only it is refused",
  (bad) => {
    const rows = must(readProducts(Buffer.from(PLAIN.replace("\n", `\n${bad}\n`))));
    expect(rows.map(({ row }) => row.isOk())).toEqual([false, true, true]);
    expect(rows[0]).toMatchObject({ line: 2, row: { error: expect.any(CsvError) } });
  },
);

it("a quote inside a cell is text", () => {
  expect(rowsOf(`${PLAIN}12" pipe,1,2026-01-01\n`)[2].sku).toBe('12" pipe');
});

it("a quote that is left open does not swallow the rows up to the next quote", () => {
  const text = `${PLAIN}"C,1,2026-01-01\n"D",1,2026-01-01\n`;
  expect(readProducts(Buffer.from(text)).error).toBeInstanceOf(CsvError);
});

it.each(["price", "PRICE"])("a second column named %s does not replace the first", (name) => {
  const [row] = rowsOf(`sku,price,added,${name}\nA,1,2026-01-01,2\n`);
  expect(Object.keys(row.errors)).toEqual(["price"]);
});

it("a file that is not CSV, or not UTF-8, is an error", () => {
  expect(readProducts(Buffer.from(`${PLAIN}"C,1`)).error).toBeInstanceOf(CsvError);
  expect(readProducts(Buffer.from(PLAIN, "latin1")).error.message).toMatch(/utf-8/);
});

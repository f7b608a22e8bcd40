import { writeFile } from "node:fs/promises";
import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { expect, test } from "vitest";
import { check, err, scope } from "../../src/index.js";
import { openFile, tempDir } from "../../src/node/index.js";
import { forEach, source } from "../../src/streams/index.js";

/** The manual's source, over a file with this text. Gives the result, and the file's descriptor after it. */
async function importCsv(text: string, body: (row: string[]) => unknown) {
  const result = await scope(async (outer) => {
    const path = `${check(await outer.use(tempDir()))}/stock.csv`;
    await writeFile(path, text);
    let handle = { fd: 0 };
    const rows = source(
      async function* (s) {
        const file = (handle = yield* s.use(openFile(path)));
        const bytes = file.createReadStream({ autoClose: false });
        const parsed: AsyncIterable<string[]> = pipeline(bytes, parse({ bom: true }), () => {});
        yield* parsed;
      },
      { errors: [CsvError] },
    );
    return { result: await forEach(rows, body), fd: handle.fd };
  });
  return result._unsafeUnwrap();
}

test("a malformed CSV file gives the parser's own error, and is closed", async () => {
  const { result, fd } = await importCsv('tea,3\n"milk,4\n', () => {});
  expect(result._unsafeUnwrapErr()).toBeInstanceOf(CsvError);
  expect(fd).toBe(-1);
});

test("a large CSV file is closed when its first row fails", async () => {
  const outcome = await importCsv("tea,3\n".repeat(200_000), () => err("refused"));
  expect(outcome).toEqual({ result: err("refused"), fd: -1 });
});

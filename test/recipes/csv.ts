import { CsvError, parse } from "csv-parse/sync";
import { attemptSync } from "errdefer";
import { parseFields } from "errdefer/validate";
import { z } from "zod";

const Product = z.object({ sku: z.string(), price: z.number(), added: z.date() });

export function readProducts(bytes: Uint8Array, delimiter = ",") {
  const read = () =>
    parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes), {
      columns: true,
      group_columns_by_name: true,
      delimiter,
      record_delimiter: ["\r\n", "\n", "\r"],
      trim: true,
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
      on_record: (record, { lines }) => ({ line: lines, row: parseFields(Product, record) }),
    });
  return attemptSync(read, { errors: [CsvError, TypeError] });
}

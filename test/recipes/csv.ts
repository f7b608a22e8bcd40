import { CsvError, parse } from "csv-parse/sync";
import { attemptSync, err } from "errdefer";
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
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
      on_record: (record, { lines, error }) => ({
        line: lines,
        row: error ? err(error) : parseFields(Product, record),
      }),
    });
  return attemptSync(read, { errors: [CsvError, TypeError] });
}

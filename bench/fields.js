import assert from "node:assert/strict";
import { z } from "zod";
import { errdefer } from "./work.js";

const { parseFields } = await errdefer("validate");

/** The most that `parseFields` may take, as a ratio of `safeParse` with `coerce`. */
export const MAX_FIELDS_RATIO = 2;

const schemaWith = (to) =>
  z.object({
    sku: z.string().min(1),
    name: z.string(),
    count: to.number().int().min(0),
    price: to.number().positive(),
    active: to.boolean(),
    added: to.date(),
  });

const rowAt = (i) => ({
  sku: `A${i}`,
  name: `Item ${i}`,
  count: `${i}`,
  price: `${i}.95`,
  active: "true",
  added: `2026-03-${String((i % 31) + 1).padStart(2, "0")}`,
});

/** For each kind of row, how its columns are spelled. zod always gets the schema's own spelling. */
export const fieldJobs = {
  "Six columns": (name) => name,
  "The same, headed in capitals": (name) => name.toUpperCase(),
};

/** The nanoseconds that each takes for a row, in interleaved rounds. */
export function measureFields(title, { rounds = 31, count = 20_000 } = {}) {
  const [plain, coerced] = [schemaWith(z), schemaWith(z.coerce)];
  const rowsSpelled = (spell) =>
    Array.from({ length: count }, (_, i) =>
      Object.fromEntries(Object.entries(rowAt(i)).map(([name, text]) => [spell(name), text])),
    );
  const [ours, theirs] = [rowsSpelled(fieldJobs[title]), rowsSpelled((name) => name)];
  const contenders = {
    errdefer: (i) => parseFields(plain, ours[i]).value,
    zod: (i) => coerced.safeParse(theirs[i]).data,
  };
  const last = count - 1;
  assert.equal(contenders.errdefer(last).count, last);
  assert.deepEqual(contenders.errdefer(last), contenders.zod(last));

  const samples = { errdefer: [], zod: [] };
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) {
      const start = performance.now();
      for (let i = 0; i < count; i++) if (!run(i)) throw new Error(`${name} refused row ${i}`);
      samples[name].push(((performance.now() - start) * 1e6) / count);
    }
  }
  return samples;
}

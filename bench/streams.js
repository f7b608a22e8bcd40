import { createWriteStream } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { start } from "./child.js";

const FULL = {
  processes: 3,
  rounds: 10,
  items: 20_000,
  rows: 50_000,
  heapRows: [300_000, 3_000_000],
};

/** Each job's peers, and the most that errdefer may take as a ratio of their time. */
export const streamJobs = {
  generator: {
    title: "`forEach` at concurrency 8, over a generator",
    targets: { "p-map `pMapIterable`": 1, "Effect `Stream.mapEffect`": 0.2 },
  },
  async: {
    title: "The same, over an async generator",
    targets: { "p-map `pMapIterable`": 1, "Effect `Stream.mapEffect`": 0.2 },
  },
  ndjson: { title: "`readNdjson`", targets: { "readline, `JSON.parse` and `safeParse`": 1 } },
};

/** How much larger the heap may be after ten times the rows, and still be called the same. */
export const MAX_HEAP_GROWTH = 1.05;

/** The nanoseconds for one item in each round, by contender. They take turns, as in overhead.js. */
export function measureStream(job, { processes, rounds, items, rows } = FULL) {
  const names = ["errdefer", ...Object.keys(streamJobs[job].targets)];
  const count = job === "ndjson" ? rows : items;
  return withRows(job === "ndjson" ? rows : 0, async (path) => {
    const samples = names.map(() => []);
    for (let i = 0; i < processes; i++) {
      const children = [];
      try {
        for (const name of names) {
          const child = start("streams-case.js", [job, name, path]);
          children.push(child);
          await child.next();
          for (let warmUp = 0; warmUp < 5; warmUp++) await child.ask(count);
        }
        for (let round = 0; round < rounds; round++) {
          for (let turn = 0; turn < names.length; turn++) {
            const j = (round + turn) % names.length;
            samples[j].push((await children[j].ask(count)).ns);
          }
        }
      } finally {
        for (const child of children) child.stop();
      }
    }
    return Object.fromEntries(names.map((name, j) => [name, samples[j]]));
  });
}

/** For a small and a large import: its rows, and the bytes of heap in use at the last one. */
export async function measureStreamHeap({ heapRows } = FULL) {
  const measured = [];
  for (const rows of heapRows) {
    await withRows(rows, async (path) => {
      const child = start("streams-case.js", ["heap", "errdefer", path], ["--expose-gc"]);
      try {
        await child.next();
        measured.push({ rows, bytes: (await child.ask(rows)).bytes });
      } finally {
        child.stop();
      }
    });
  }
  return measured;
}

async function withRows(count, use) {
  const folder = await mkdtemp(join(tmpdir(), "errdefer-bench-"));
  try {
    const path = join(folder, "orders.ndjson");
    await pipeline(ndjson(count), createWriteStream(path));
    return await use(path);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function* ndjson(count) {
  let text = "";
  for (let id = 0; id < count; id++) {
    text += `${JSON.stringify({ id, sku: `item-${id % 997}`, quantity: 1 + (id % 9) })}\n`;
    if (text.length < 65_536) continue;
    yield text;
    text = "";
  }
  yield text;
}

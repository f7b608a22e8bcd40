import { median, start } from "./child.js";

/** Ten times the work may take this many times as long. Quadratic time would take a hundred. */
export const MAX_GROWTH = 20;

// `maxBytes` is the heap that each may hold. A result takes 8 bytes, in an array that has room to grow.
export const scaleCases = {
  defers: { title: "`s.defer`s in one scope", sizes: [100_000, 1_000_000] },
  all: {
    title: "Lazily made tasks in `all`, at concurrency 100",
    sizes: [100_000, 1_000_000],
    maxBytes: 16,
  },
  go: { title: "Finished `s.go` tasks of an open scope", sizes: [100_000, 1_000_000], maxBytes: 1 },
  transform: { title: "Items in `transform`, at concurrency Infinity", sizes: [10_000, 100_000] },
  mutex: { title: "Waiters on a `Mutex`, with one signal", sizes: [10_000, 100_000] },
};

/** The median `{ ms, bytes }` at each of a case's sizes, over interleaved fresh processes. */
export async function measureScale(name) {
  const { sizes } = scaleCases[name];
  const runs = sizes.map(() => []);
  for (let round = 0; round < 3; round++) {
    for (const [i, size] of sizes.entries()) {
      runs[i].push(await start("scale-case.js", [name, `${size}`], ["--expose-gc"]).next());
    }
  }
  return runs.map((each) => ({
    ms: median(each.map((run) => run.ms)),
    bytes: median(each.map((run) => run.bytes)),
  }));
}

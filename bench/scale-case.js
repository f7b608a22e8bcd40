// One large run in a process of its own. It answers with the milliseconds that the run took, and the
// bytes of heap in use at the run's fullest point, after a collection.
import assert from "node:assert/strict";
import { errdefer } from "./work.js";

const { all, must, Mutex, ok, openScope, scope } = await errdefer();
const { forEach, transform } = await errdefer("streams");

let weigh = () => {};

const cases = {
  async defers(n) {
    let ran = 0;
    const count = () => void ran++;
    must(
      await scope((s) => {
        for (let i = 0; i < n; i++) s.defer(count);
        weigh();
      }),
    );
    assert.equal(ran, n);
  },

  async all(n) {
    function* tasks() {
      for (let i = 0; i < n; i++) yield async () => i;
      weigh();
    }
    const values = must(await all(tasks(), { concurrency: 100 }));
    assert.ok(values.length === n && values.every((value, i) => value === i));
  },

  async go(n) {
    let ran = 0;
    const s = openScope();
    for (let started = 1; started <= n; started++) {
      s.go(async () => void ran++);
      if (started % 100 === 0) await null;
    }
    await new Promise(setImmediate);
    weigh();
    must(await s.close(ok()));
    assert.equal(ran, n);
  },

  async transform(n) {
    let sum = 0;
    const items = Array.from({ length: n }, (_, i) => i);
    const doubled = transform(items, async (i) => 2 * i, { concurrency: Infinity });
    must(await forEach(doubled, (value) => void (value ? (sum += value) : weigh())));
    assert.equal(sum, n * (n - 1));
  },

  async mutex(n) {
    let turn = 0;
    const mutex = new Mutex();
    const { signal } = new AbortController();
    const waiters = Array.from({ length: n }, async (_, i) => {
      const [, unlock] = must(await mutex.lock({ signal }));
      assert.equal(turn++, i);
      must(await unlock());
    });
    weigh();
    await Promise.all(waiters);
    assert.equal(turn, n);
  },
};

const run = cases[process.argv[2]];
const size = Number(process.argv[3]);
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);

await run(10_000);
const before = heap();
const start = performance.now();
await run(size);
const ms = performance.now() - start;

let bytes;
weigh = () => (bytes = heap() - before);
await run(size);
process.send({ ms, bytes }, () => process.disconnect());

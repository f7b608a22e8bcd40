import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { deserializeResult, err, serializeResult } from "errdefer";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Holder } from "./channels.js";
import { errors, samples } from "./samples.js";

let worker;

beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("worker.ts", import.meta.url))],
    bundle: true,
    platform: "node",
    write: false,
  });
  worker = new Worker(outputFiles[0].text, { eval: true });
});

afterAll(() => worker.terminate());

// The worker restores the Result with its own copy of the classes, and sends it back.
async function thereAndBack(result, options) {
  worker.postMessage([serializeResult(result, options), options]);
  const [data] = await once(worker, "message");
  return deserializeResult(data, { errors });
}

test.each(Object.entries(samples))("%s returns from a worker", async (_, [result, options]) => {
  const back = await thereAndBack(result, options);
  expect(back).toEqual(result);
  expect(back.error?.constructor).toBe(result.error?.constructor);
  expect(serializeResult(back, options)).toStrictEqual(serializeResult(result, options));
});

test("a chain too deep for postMessage returns from a worker", async () => {
  let sent = new Holder({ held: 0 });
  for (let i = 1; i <= 20_000; i++) sent = new Holder({ held: i }, { cause: sent });
  let { error } = await thereAndBack(err(sent), { trusted: true });
  let depth = 0;
  for (; error.cause; error = error.cause) depth++;
  expect([depth, error.held]).toEqual([20_000, 0]);
});

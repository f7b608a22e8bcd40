import fc from "fast-check";
import { expect, test } from "vitest";
import { onFault } from "../../../src/index.js";
import { batch, forEach, transform } from "../../../src/streams/index.js";
import { runs } from "../runs.js";
import { type Loop, loop, type Script, script, stage, worked } from "./programs.js";
import { errorsIn, turns, World } from "./world.js";

/** What one loop over one source must do, worked out with no library. */
function predict({ lines, finallyFails }: Script, { take, passesOver, fails }: Loop) {
  const log: string[] = [];
  const items: number[] = [];
  const stack: [string, number][] = [];
  let sourceFailed = false;
  for (const [i, line] of take ? lines.entries() : []) {
    if (line === "item") items.push(i);
    else if (line === "yield an Err" || line === "return an Err" || line === "throw")
      sourceFailed = true;
    else if (line !== "wait") stack.unshift([line, i]);
    if (line === "transaction") log.push(`open source ${i}`);
    if (sourceFailed || items.length === take) break;
  }
  const failures = sourceFailed && !passesOver ? ["source"] : fails ? ["consumer"] : [];
  const workFailed = sourceFailed || fails;
  if (take) {
    log.unshift("start");
    log.push("finally");
    if (finallyFails) failures.push("finally");
  }
  let rolledBack = false;
  // An errdefer that had no reason to run gets one when a transaction under it rolls back.
  const passedOver: string[] = [];
  for (const [line, i] of stack) {
    if (line === "failing cleanup") failures.push(`cleanup ${i}`);
    else if (line === "errdefer")
      (workFailed || rolledBack ? log : passedOver).push(`errdefer ${i}`);
    else if (!workFailed && !failures.length) log.push(`commit source ${i}`);
    else {
      log.push(`rollback source ${i}`, ...passedOver.splice(0));
      rolledBack = true;
    }
  }
  return { log, items, failures: failures.sort() };
}

test("a random loop over a random source makes the calls and gives the result that the model does", () =>
  fc.assert(
    fc.asyncProperty(script, loop, async (body, consumer) => {
      const world = new World();
      const stopHearing = onFault(() => {});
      const inResult = errorsIn(await world.loop(world.source(body), consumer));
      stopHearing();
      expect({
        log: world.log,
        items: world.seen.filter((item) => typeof item === "number"),
        failures: world.raised
          .filter((error) => inResult.has(error))
          .map(({ message }) => message)
          .sort(),
      }).toEqual(predict(body, consumer));
    }),
    runs(600),
  ));

const pipeline = fc.record({
  body: script,
  stages: fc.array(stage, { maxLength: 3 }),
  consumer: fc.oneof(loop, worked("forEach")),
  abortAfter: fc.option(fc.nat(300), { freq: 2 }),
});

test("a random pipeline, aborted at any turn, leaks nothing, loses no failure and keeps its order", () =>
  fc.assert(
    fc.asyncProperty(pipeline, async ({ body, stages, consumer, abortAfter }) => {
      const world = new World();
      const { log, seen } = world;
      const heard: unknown[] = [];
      const stopHearing = onFault((fault) => void heard.push(fault));
      const controller = new AbortController();
      const { signal } = controller;
      const items = stages.reduce(
        (from, each, i) =>
          each.kind === "batch"
            ? batch(from, each.size)
            : transform(from, world.worker(`stage${i}`, each.work), each),
        world.source(body),
      );
      let done = 0;
      const onProgress = (count: number) => {
        const committed = log.filter((line) => line.startsWith("commit item"));
        for (; done < count; done++) expect(committed).toContain(`commit item ${done}`);
      };
      const work = "work" in consumer ? world.worker("item", consumer.work) : undefined;
      const running =
        "work" in consumer
          ? forEach(items, (item, s) => (seen.push(item), work?.(item, s)), {
              ...consumer,
              signal,
              onProgress,
            })
          : world.loop(items, consumer, signal);
      if (abortAfter !== null) void turns(abortAfter).then(() => controller.abort());
      const result = await running;
      const atTheEnd = [...log];
      await turns(100);
      stopHearing();
      expect(log).toEqual(atTheEnd);

      const names = (pattern: RegExp) => log.flatMap((line) => pattern.exec(line)?.[1] ?? []);
      const ends = (name: string) => names(new RegExp(`^(?:commit|rollback) (${name}.*)`));
      expect(ends("").sort()).toEqual(names(/^open (.*)/).sort());
      expect(ends("source")).toEqual(names(/^open (source.*)/).reverse());
      const firstEnd = log.findIndex((line) => /^(commit|rollback) source/.test(line));
      if (firstEnd >= 0) expect(log.slice(0, firstEnd)).toContain("finally");

      const told = errorsIn(result, ...heard, ...seen);
      expect(world.raised.filter((error) => !told.has(error))).toEqual([]);
      expect(
        heard.filter((fault) =>
          [...errorsIn(fault)].some((e) => /^(Assertion|Type)Error$/.test(`${(e as Error)?.name}`)),
        ),
      ).toEqual([]);

      const passedOver = seen.some((item) => item instanceof Error);
      const consumerFailed = world.raised.some(({ message }) => /^(consumer|item)/.test(message));
      if (
        world.sourceFailed ||
        consumerFailed ||
        passedOver ||
        (result.isErr() && (result.error as Error).name === "Aborted")
      ) {
        expect(names(/^commit (source)/)).toEqual([]);
      }
      if (result.isOk() && !passedOver)
        expect([names(/^rollback (source)/), world.raised]).toEqual([[], []]);

      const given = body.lines.flatMap((line, i) => (line === "item" ? [i] : []));
      const got = (seen as unknown[]).flat(3).filter((item) => typeof item === "number");
      expect(got).toEqual(result.isOk() && work ? given : given.slice(0, got.length));
      if (result.isOk() && work) expect(done).toBe(seen.length);
    }),
    runs(600),
  ));

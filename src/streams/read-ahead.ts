import { assertFunction } from "../boundary/misuse.js";
import { drive } from "../engine/run-scope.js";
import type { Run } from "../engine/run.js";
import { TaskRun } from "../engine/task-run.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { assertInteger } from "../options.js";
import { Tuples } from "../tasks/tuples.js";
import { bodyFor } from "./item-body.js";
import type { Item } from "./producer.js";
import type { Reader } from "./reader.js";

/** The values of `body` in input order, with up to `size` items started and not yet read. */
export async function* readAhead(
  run: Run,
  reader: Reader,
  body: unknown,
  size: number,
): AsyncGenerator<Item> {
  assertFunction(body);
  assertInteger("concurrency", size, 1);
  // Those items, by index. An array would not do: its `shift` takes linear time when it is long.
  const slots = new Map<number, { child: Run; ended: Promise<Exit> }>();
  let started = 0;
  let abortedFrom = Infinity;
  let reading: Promise<void> | undefined;
  let isOver = false;

  const fill = (): void => {
    while (!isOver && !reading && slots.size < size) {
      const next = reader.next();
      if (next instanceof Promise) reading = next.then(arrived);
      else start(next);
    }
  };

  const arrived = (item: Item | undefined): void => {
    reading = undefined;
    start(item);
    fill();
  };

  const start = (item: Item | undefined): void => {
    if (!item) isOver = true;
    if (!item || isOver) return;
    const index = started++;
    const child = new TaskRun(run, "independent");
    const finish = (result: Exit): Exit => {
      if (wasCancelled(child)) isOver = true;
      else if (result.isErr() || child.rethrown) abortFrom(index + 1, child.outcome?.exit);
      return result;
    };
    slots.set(index, { child, ended: drive(child, bodyFor(child, body, item.value), finish) });
  };

  // Starts no more items, and aborts those from the index `first` on. Each is aborted only once.
  const abortFrom = (first: number, exit?: Exit): void => {
    isOver = true;
    const end = Math.min(started, abortedFrom);
    if (first >= end) return;
    abortedFrom = first;
    const error = new Aborted(exit?.isErr() ? { cause: exit.error } : {});
    for (let at = first; at < end; at++) slots.get(at)?.child.interrupt({ error, reason: error });
  };

  try {
    for (let index = 0; ; index++) {
      fill();
      while (!slots.size && reading) await reading;
      const slot = slots.get(index);
      const result = await slot?.ended;
      if (!result?.isOk() || slot?.child.rethrown) return;
      slots.delete(index);
      // In its Ok, since the value may itself be an Err.
      yield result;
    }
  } finally {
    // What is left is aborted and awaited, and its failures are recorded in input order.
    const tuples = new Tuples(run);
    abortFrom(started - slots.size);
    for (const { child, ended } of slots.values()) {
      const result = await ended;
      tuples.note(child.success?.value, false);
      if (child.rethrown) {
        run.record(child.rethrown);
        run.cleanups.fail([...(child.cleanups.failures ?? [])]);
      } else if (result.isErr()) {
        run.record({ kind: wasCancelled(child) ? "cancelled" : "failed", exit: result });
        if (wasCancelled(child)) run.suppressed.add(...child.suppressed.list);
      }
    }
    await reader.finish();
  }
}

function wasCancelled(child: Run): boolean {
  return child.outcome?.kind === "cancelled" && !child.cleanups.failures;
}

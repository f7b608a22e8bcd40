import { assertFunction } from "../boundary/misuse.js";
import { drive } from "../engine/drive.js";
import type { Run } from "../engine/run.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { assertCount } from "../tasks/count.js";
import { Tuples } from "../tasks/tuples.js";
import { bodyFor } from "./item-body.js";
import type { Item } from "./producer.js";
import type { Reader } from "./reader.js";

interface Slot {
  readonly child: Run;
  readonly ended: Promise<Exit>;
}

/** The items that have been started and whose values have not been taken, in input order. */
export class ReadAhead {
  readonly #run: Run;
  readonly #reader: Reader;
  readonly #body: unknown;
  readonly #size: number;
  /** By each item's index, from `#taken` up. An array's `shift` takes linear time when it is long. */
  readonly #slots = new Map<number, Slot>();
  #taken = 0;
  #started = 0;
  /** The items from this index on have been aborted. */
  #abortedFrom = Infinity;
  #reading: Promise<void> | undefined;
  #isOver = false;

  constructor(run: Run, reader: Reader, body: unknown, size: number) {
    assertFunction(body);
    assertCount("concurrency", size);
    this.#run = run;
    this.#reader = reader;
    this.#body = body;
    this.#size = size;
  }

  /** The next value, or `undefined` at the end or at a failure, which `close` records. */
  async next(): Promise<Item | undefined> {
    this.#fill();
    while (!this.#slots.size && this.#reading) await this.#reading;
    const first = this.#slots.get(this.#taken);
    const result = await first?.ended;
    if (!result?.isOk() || first?.child.rethrown) return undefined;
    this.#slots.delete(this.#taken++);
    return result;
  }

  /** Aborts and awaits what is left, and records the failures in input order. */
  async close(): Promise<void> {
    const run = this.#run;
    const tuples = new Tuples(run);
    this.#abortFrom(this.#taken);
    for (const { child, ended } of [...this.#slots.values()]) {
      const result = await ended;
      tuples.note(child.success?.value, false);
      if (child.rethrown) {
        run.record(child.rethrown);
        run.cleanups.fail(child.cleanups.failures);
      } else if (result.isErr()) {
        run.record({ kind: wasCancelled(child) ? "cancelled" : "failed", exit: result });
        if (wasCancelled(child)) for (const loser of child.losers.list) run.losers.add(loser);
      }
    }
    if (this.#reading) {
      run.cancel();
      await this.#reading;
    }
    if (this.#reader.failure) run.record(this.#reader.failure);
  }

  #fill(): void {
    while (!this.#isOver && !this.#reading && this.#slots.size < this.#size) {
      const next = this.#reader.next();
      if (next instanceof Promise) this.#reading = next.then((item) => this.#arrived(item));
      else this.#start(next);
    }
  }

  #arrived(item: Item | undefined): void {
    this.#reading = undefined;
    this.#start(item);
    this.#fill();
  }

  #start(item: Item | undefined): void {
    if (!item) this.#isOver = true;
    if (!item || this.#isOver) return;
    const index = this.#started++;
    const child = this.#run.spawn("contender");
    const finish = (result: Exit): Exit => {
      if (wasCancelled(child)) this.#isOver = true;
      else if (result.isErr() || child.rethrown) this.#abortFrom(index + 1, child);
      return result;
    };
    this.#slots.set(index, {
      child,
      ended: drive(child, bodyFor(child, this.#body, item.value), finish),
    });
  }

  /** Starts no more items, and aborts those from index `first` on. Each is aborted only once. */
  #abortFrom(first: number, failed?: Run): void {
    this.#isOver = true;
    const end = Math.min(this.#started, this.#abortedFrom);
    if (first >= end) return;
    this.#abortedFrom = first;
    const exit = failed?.outcome?.exit;
    const error = new Aborted(exit?.isErr() ? { cause: exit.error } : {});
    for (let at = first; at < end; at++)
      this.#slots.get(at)?.child.interrupt({ error, reason: error });
  }
}

function wasCancelled(child: Run): boolean {
  return child.outcome?.kind === "cancelled" && !child.cleanups.hasFailed;
}

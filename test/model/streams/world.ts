import { begin, err, type Scope, scope, suppressedErrors } from "../../../src/index.js";
import { type Source, source } from "../../../src/streams/index.js";
import type { Loop, Script, Work } from "./programs.js";

/** Runs the parts of a program on the real library, and writes down what happens. */
export class World {
  readonly log: string[] = [];
  /** Every failure that the program has raised. */
  readonly raised: Error[] = [];
  readonly seen: unknown[] = [];
  sourceFailed = false;

  raise(message: string): Error {
    const error = new Error(message);
    this.raised.push(error);
    return error;
  }

  source({ lines, finallyFails }: Script): Source<unknown, unknown> {
    const { log } = this;
    const fail = (message: string) => ((this.sourceFailed = true), this.raise(message));
    const raise = (message: string) => this.raise(message);
    const transaction = (name: string) => this.#transaction(name);
    return source(async function* (s) {
      log.push("start");
      try {
        for (const [i, line] of lines.entries()) {
          if (line === "item") yield i;
          else if (line === "wait") await turns(7, s.signal);
          else if (line === "transaction") yield* s.use(transaction(`source ${i}`));
          else if (line === "errdefer") s.errdefer(() => void log.push(`errdefer ${i}`));
          else if (line === "failing cleanup") s.defer(() => raise(`cleanup ${i}`));
          else if (line === "yield an Err") yield* err(fail("source"));
          else if (line === "return an Err") return fail("source");
          else throw fail("source");
        }
        return undefined;
      } finally {
        log.push("finally");
        if (finallyFails) s.defer(() => raise("finally"));
      }
    });
  }

  loop(items: Source<unknown, unknown>, { take, passesOver, fails }: Loop, signal?: AbortSignal) {
    const { seen } = this;
    const raise = () => this.raise("consumer");
    return scope(
      async function* (s) {
        const results = yield* s.use(items);
        for await (const result of take ? results : []) {
          if (result.isErr() && passesOver) seen.push(result.error);
          else if (seen.push(yield* result) === take) break;
        }
        return fails ? raise() : undefined;
      },
      { signal },
    );
  }

  /** An item's body, which gives the item back. */
  worker(name: string, work: readonly Work[]) {
    let started = 0;
    return async (item: unknown, s: Scope) => {
      const index = started++;
      (await s.use(this.#transaction(`${name} ${index}`)))._unsafeUnwrap();
      if (work[index]?.fails === "cleanup") s.defer(() => this.raise(`${name} cleanup`));
      await turns(work[index]?.turns ?? 0, s.signal);
      return work[index]?.fails === "body" ? this.raise(name) : item;
    };
  }

  #transaction(name: string) {
    return begin(() => void this.log.push(`open ${name}`), {
      commit: () => void this.log.push(`commit ${name}`),
      rollback: () => void this.log.push(`rollback ${name}`),
    });
  }
}

export async function turns(count: number, signal?: AbortSignal): Promise<void> {
  for (let turn = 0; turn < count; turn++) {
    await Promise.resolve();
    signal?.throwIfAborted();
  }
}

/** Every error that can be reached from `roots`. */
export function errorsIn(...roots: unknown[]): Set<unknown> {
  const found = new Set(roots);
  for (const each of found) {
    if (typeof each !== "object" || !each) continue;
    const { cause, error, exit, errors = [] } = each as Record<string, unknown> & { errors?: [] };
    for (const inner of [cause, error, exit, ...errors, ...suppressedErrors(each)])
      found.add(inner);
  }
  return found;
}

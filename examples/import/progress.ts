import { EventEmitter, on } from "node:events";
import { defineError, type Scope } from "errdefer";
import { source } from "errdefer/streams";
import { z } from "zod";

export const Progress = z.object({
  good: z.int(),
  bad: z.int(),
  state: z.enum(["running", "committed"]),
});
type Progress = z.output<typeof Progress>;

class ImportFailed extends defineError("ImportFailed", "the import was rolled back") {}

/** Passes the progress of each import on to those who watch it. */
export class Board {
  readonly #emitter = new EventEmitter().setMaxListeners(0);

  /**
   * Gives a function that adds to an import's counts. Call this before the transaction begins: its
   * cleanups then run after the commit, and tell the watchers how that went.
   */
  begin(name: string, s: Scope) {
    let progress: Progress = { good: 0, bad: 0, state: "running" };
    let failure: ImportFailed | undefined;
    const tell = (news: Progress | ImportFailed) => void this.#emitter.emit(`/${name}`, news);
    s.defer(() => tell(failure ?? { ...progress, state: "committed" }));
    s.errdefer(() => void (failure = new ImportFailed()));
    return ({ good, bad }: { good: number; bad: number }) => {
      progress = { good: progress.good + good, bad: progress.bad + bad, state: "running" };
      tell(progress);
      return progress;
    };
  }

  /** The progress of the import that has this name now, or else of the next one. */
  watch(name: string) {
    const emitter = this.#emitter;
    return source(async function* (s) {
      for await (const [news] of on(emitter, `/${name}`, { signal: s.signal })) {
        if (news instanceof ImportFailed) return news;
        const progress: Progress = news;
        yield progress;
        if (progress.state === "committed") break;
      }
      return undefined;
    });
  }
}

import { start } from "../engine/drive.js";
import { Members } from "../engine/members.js";
import type { Run } from "../engine/run.js";

/** What starts `body` with an item and the `s` of `run`. */
export function bodyFor(run: Run, body: unknown, item: unknown): () => unknown {
  return () => start(run, body, undefined, [item, new Members(run)]);
}

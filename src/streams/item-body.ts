import { startBody } from "../engine/body.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import type { Run } from "../engine/run.js";

/** What starts `body` with an item and the `s` of `run`. */
export function bodyFor(run: Run, body: unknown, item: unknown): () => unknown {
  return () => startBody(run, body, undefined, [item, new ScopeHandle(run)]);
}

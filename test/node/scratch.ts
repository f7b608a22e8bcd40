import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** An empty directory for the running test, made without the code under test. */
export function scratchDir(): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "errdefer-test-")));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

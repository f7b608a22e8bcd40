import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { stripVTControlCharacters } from "node:util";
import { attemptSync, Panic } from "errdefer";
import { testScope } from "errdefer/vitest";
import { beforeAll, expect, test } from "vitest";

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

let printed: string;
let events: [name: string, event: string][];
let reports: { title: string; status: string; failureMessages: string[] }[];

beforeAll(() => {
  const dir = mkdtempSync(join(tmpdir(), "errdefer-vitest-"));
  const [EVENTS, report] = [join(dir, "events"), join(dir, "report.json")];
  const args = ["run", "--reporter=default", "--reporter=json", `--outputFile.json=${report}`];
  const run = spawnSync(process.execPath, [path("../../node_modules/vitest/vitest.mjs"), ...args], {
    cwd: path("fixtures"),
    env: { ...process.env, EVENTS },
    encoding: "utf8",
  });
  printed = stripVTControlCharacters(run.stdout + run.stderr);
  expect(printed).toContain("Test Files  1 failed");
  events = JSON.parse(`[${readFileSync(EVENTS, "utf8").trim().replaceAll("\n", ",")}]`);
  reports = JSON.parse(readFileSync(report, "utf8")).testResults[0].assertionResults;
  return () => rmSync(dir, { recursive: true });
});

const reportOf = (name: string) => reports.find(({ title }) => title === name);

test.each([
  ["passes", "passed", ["commit"]],
  ["fails", "failed", ["rollback: planted"]],
  ["fails softly", "failed", [expect.stringContaining("rollback: expected 1 to be 2")]],
  ["times out", "failed", ["ok false, aborted true"]],
  ["skips itself", "skipped", ["rollback: the test was skipped"]],
  ["is retried", "passed", ["rollback: try 1", "rollback: try 2", "commit"]],
  ["fails as expected", "passed", ["commit"]],
  ["should have failed", "failed", ["rollback: the test was expected to fail"]],
  ["is expected to fail, and skips", "skipped", ["rollback: the test was skipped"]],
  ["has hooks", "passed", ["body", "afterEach", "commit"]],
  ["passes beside another", "passed", ["commit"]],
  ["fails beside another", "failed", ["rollback: planted"]],
  ["gives no context", "failed", [expect.stringContaining("must give testScope its context")]],
])("the scope of a test that %s closes with its outcome", (name, status, expected) => {
  expect(reportOf(name)?.status).toBe(status);
  expect(events.filter(([of]) => of === name).map(([, event]) => event)).toEqual(expected);
});

test.each([
  ["has a cleanup that fails", ["cleanup failed: jammed"]],
  ["fails as expected, and so does its cleanup", ["planted", "cleanup failed: jammed"]],
  ["has a task that fails", ["crashed"]],
  ["fails, and so does its cleanup", ["planted", "cleanup failed: jammed"]],
])("a test that %s is failed with each reason", (name, reasons) => {
  expect(reportOf(name)).toMatchObject({
    status: "failed",
    failureMessages: reasons.map((reason) => expect.stringContaining(reason)),
  });
});

test("a failed matcher prints the error tree, or a diff", () => {
  expect(printed).toMatch(/\| Error: top\n[^]*\| caused by: root cause/);
  expect(printed).toMatch(/- +"size": 2,\n\+ +"size": 1,/);
  expect(printed).not.toContain("Unhandled");
});

const outside = attemptSync(() => testScope());
test("outside a test it is a Panic that says where to call it", () => {
  expect(outside._unsafeUnwrapErr()).toBeInstanceOf(Panic);
  expect(outside._unsafeUnwrapErr().message).toContain("call it in a test or in beforeEach");
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { compile } from "./compile.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const program = compile("import");
const LINES = 20_000;
const isBad = (line) => line % 3000 === 0;
const isBlank = (line) => line % 999 === 0;
const reading = (line) => ({ sensor: `s${line}`, celsius: line / 4 });

function start(folder) {
  // Optimising the embedded database's WebAssembly would take longer than all the rest of a run.
  const args = ["--liftoff-only", program, join(folder, "in.ndjson")];
  const env = { ...process.env, DATA_DIR: folder, DATABASE_URL: undefined, PORT: "0" };
  const child = spawn(process.execPath, args, { cwd: root, env });
  const exited = once(child, "close");
  onTestFinished(async () => void (child.kill("SIGKILL"), await exited));
  const output = [];
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  const lines = createInterface(child.stdout).on("line", (line) => output.push(line));
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      lines.on("line", (line) => pattern.test(line) && resolve(line));
      exited.then(() => reject(new Error(`it ended before ${pattern}: ${stderr}`)));
    });
  const stop = async (signal) => (child.kill(signal), [...(await exited), stderr]);
  const progress = () =>
    Number(
      output
        .findLast((line) => /^imported/.test(line))
        .split(" ")
        .pop(),
    );
  const resumedAfter = () => Number(/^resuming after line (\d+)$/.exec(output[0])[1]);
  return { output, printed, stop, progress, resumedAfter };
}

test("an import that is interrupted and then killed has each row once", async () => {
  const folder = await mkdtemp(join(tmpdir(), "errdefer-import-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  const numbers = Array.from({ length: LINES }, (_, i) => i + 1);
  const text = (line) => (isBad(line) ? "{" : isBlank(line) ? "" : JSON.stringify(reading(line)));
  await writeFile(join(folder, "in.ndjson"), numbers.map(text).join("\r\n"));

  const first = start(folder);
  await first.printed(/^imported/);
  expect(await first.stop("SIGINT")).toEqual([130, null, expect.any(String)]);

  const second = start(folder);
  await second.printed(/^imported/);
  expect(await second.stop("SIGKILL")).toEqual([null, "SIGKILL", ""]);
  expect(second.resumedAfter()).toBeGreaterThanOrEqual(first.progress());

  const third = start(folder);
  const url = (await third.printed(/^serving/)).split(" ")[1];
  expect(third.resumedAfter()).toBeGreaterThanOrEqual(second.progress());
  expect(third.resumedAfter()).toBeLessThan(LINES);
  const fetchRows = async (path) =>
    (await (await fetch(new URL(path, url))).text())
      .trimEnd()
      .split("\n")
      .map((row) => JSON.parse(row));
  expect(await fetchRows("/readings")).toEqual(
    numbers.filter((n) => !isBad(n) && !isBlank(n)).map((line) => ({ line, ...reading(line) })),
  );
  const bad = await fetchRows("/bad-lines");
  expect(bad.map(({ line }) => line)).toEqual(numbers.filter(isBad));
  expect(bad[0].problem).toContain("invalid JSON at line 3000");
  expect(third.output.filter((line) => line.startsWith("bad line"))).toHaveLength(bad.length);

  await expect(start(folder).printed(/./)).rejects.toThrow("has the database open");
  expect((await third.stop("SIGINT"))[0]).toBe(0);
}, 300_000);

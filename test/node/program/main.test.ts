import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";

const posix = process.platform !== "win32";
const dir = mkdtempSync(join(tmpdir(), "main-"));
const bundle = join(dir, "programs.mjs");
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

beforeAll(async () => {
  await build({
    entryPoints: [here("fixtures/programs.ts")],
    tsconfig: here("../../../tsconfig.json"),
    outfile: bundle,
    bundle: true,
    platform: "node",
    format: "esm",
  });
});
afterAll(() => rmSync(dir, { recursive: true }));

function launch(name, options = {}) {
  const child = spawn(process.execPath, [bundle, name], options);
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

function run(name, options = {}) {
  const child = launch(name, options);
  let stdout = "";
  child.stdout?.on("data", (chunk) => (stdout += chunk));
  const lines = () => stdout.split("\n").slice(0, -1);
  const ended = Promise.all([once(child, "close"), text(child.stderr)]).then(
    ([[code], stderr]) => ({ code, lines: lines(), stderr }),
  );
  const printed = async (line) => {
    while (!lines().includes(line)) {
      const step = await Promise.race([once(child.stdout, "data"), ended]);
      if (!Array.isArray(step)) throw new Error(`ended before "${line}": ${JSON.stringify(step)}`);
    }
    return lines();
  };
  return { child, ended, printed, proceed: () => child.stdin.write("\n") };
}

const count = (whole, part) => whole.split(part).length - 1;

describe("exit codes", () => {
  test.each([
    ["succeeds", 0, ["commit"], ""],
    ["strayHandle", 0, ["commit"], ""],
    ["setsExitCode", 3, ["commit"], ""],
    ["returnsError", 1, ["rollback"], "loading: no such user\n"],
    ["returnsString", 1, ["rollback"], "declined\n"],
    ["throwsError", 1, ["rollback"], "no such user\n"],
    ["catches", 1, ["rollback"], "no such user\n"],
    ["timesOut", 1, ["rollback"], "timed out after 1 ms\n"],
    ["failsBesideTask", 1, ["rollback"], "no such user\n"],
    ["generatorSucceeds", 0, ["value"], ""],
    ["generatorFails", 1, ["finally"], "no such user\n"],
  ])("%s exits with %i, and prints no more than a message", async (name, code, lines, stderr) => {
    expect(await run(name).ended).toEqual({ code, lines, stderr });
  });

  test.each([
    ["hasBug", ["rollback"], /^Panic: [^]*caused by: TypeError[^]* at /],
    ["throwsUndeclared", ["rollback"], /^Panic: odd/],
    ["generatorThrows", [], /^Panic: no such user/],
    ["cleanupFails", ["rollback"], /^CleanupError: [^]*- Error: cannot flush/],
    ["nonsenseOption", [], /^Panic: shutdownTimeout must be/],
    ["choosesSigkill", [], /^Panic: signals cannot have SIGKILL/],
    ["choosesNoSuchSignal", [], /^Panic: signals must have names such as "SIGHUP", not HUP/],
    ["choosesOneSignal", [], /^Panic: signals must be a list/],
    ["callsMain", ["rollback"], /^Panic: main is running already/],
  ])("%s exits with 2, and prints the tree", async (name, lines, tree) => {
    expect(await run(name).ended).toEqual({ code: 2, lines, stderr: expect.stringMatching(tree) });
  });

  test.each([
    ["fetchIsRefused", expect.stringMatching(/^fetch failed: connect ECONNREFUSED [\d.:]+\n$/)],
    ["everyAddressIsRefused", "fetch failed: connect ECONNREFUSED a; connect ECONNREFUSED b\n"],
    ["manyFail", "a; b; c; d; e; and 2 more\n"],
    ["hasOnlyCode", "cannot sync: ETIMEDOUT\n"],
    ["hasNoWords", "RangeError\n"],
    ["hasDataAsCause", "bad row\n"],
    ["causesItself", "round: again\n"],
    ["retellsItsCause", "cannot run no-such-command: there is no such command on PATH (ENOENT)\n"],
  ])("%s names the real cause, once", async (name, stderr) => {
    expect(await run(name).ended).toEqual({ code: 1, lines: [], stderr });
  });

  test("AbortSignal.any and s.go are left as they are", async () => {
    expect((await run("patchesNothing").ended).lines).toEqual(["true false"]);
  });

  test("what rethrow claims is left to Node, after the cleanups", async () => {
    const stderr = expect.stringMatching(/no such user[^]*Node\.js v/);
    expect(await run("rethrows").ended).toEqual({ code: 1, lines: ["commit"], stderr });
  });

  test("there are no handlers before main or after it", async () => {
    expect((await run("countsHandlers").ended).lines).toEqual(["00000", "11111", "00000"]);
  });
});

describe.runIf(posix).each([
  ["SIGINT", 130],
  ["SIGTERM", 143],
] as const)("%s", (signal, code) => {
  test("during start-up releases what was acquired, late arrivals too", async () => {
    const { child, printed, proceed, ended } = run("starts");
    const [temp] = await printed("connecting");
    expect(existsSync(temp)).toBe(true);
    child.kill(signal);
    await printed("aborted");
    proceed();
    const lines = [temp, "connecting", "aborted", "disconnected"];
    expect(await ended).toEqual({ code, lines, stderr: "" });
    expect(existsSync(temp)).toBe(false);
  });

  test("during work rolls back and removes the temp dir", async () => {
    const { child, printed, ended } = run("works");
    const [temp] = await printed("working");
    child.kill(signal);
    expect(await ended).toEqual({ code, lines: [temp, "working", "rollback"], stderr: "" });
    expect(existsSync(temp)).toBe(false);
  });

  test("during cleanup cuts nothing short, and the result stands", async () => {
    const { child, printed, proceed, ended } = run("cleansUp");
    const [temp] = await printed("cleaning");
    child.kill(signal);
    await printed("aborted");
    proceed();
    const lines = [temp, "cleaning", "aborted", "commit"];
    expect(await ended).toEqual({ code: 0, lines, stderr: "" });
    expect(existsSync(temp)).toBe(false);
  });

  test("that comes again later forces the exit, and the body's error is not lost", async () => {
    const { child, printed, ended } = run("hangsInCleanup");
    await printed("cleaning");
    const repeat = setInterval(() => child.kill(signal), 300);
    child.stderr.once("readable", () => clearInterval(repeat));
    onTestFinished(() => clearInterval(repeat));
    expect(await ended).toEqual({
      code,
      lines: ["cleaning"],
      stderr: `no such user\nforced exit: another ${signal} arrived; cleanups or output may be unfinished\n`,
    });
  });
});

describe.runIf(posix)("shutting down", () => {
  async function interrupted(name) {
    const { child, printed, ended } = run(name);
    await printed("working");
    child.kill("SIGINT");
    const { code, lines, stderr } = await ended;
    return [code, lines.slice(1), stderr];
  }

  test("a body that finishes anyway keeps its own result", async () => {
    expect(await interrupted("finishesAnyway")).toEqual([0, ["commit"], ""]);
    expect(await interrupted("failsAnyway")).toEqual([1, ["rollback"], "no such user\n"]);
  });

  test("one Ctrl-C that arrives twice is one signal", async () => {
    expect(await interrupted("signalledTwice")).toEqual([130, ["rollback"], ""]);
  });

  test("the deadline forces the exit", async () => {
    const stderr = expect.stringContaining("forced exit: the shutdownTimeout of 1 ms has passed");
    expect(await interrupted("ignoresSignal")).toEqual([2, [], stderr]);
  });

  test("a child that ignores SIGTERM is killed", async () => {
    const lines = ["child got SIGKILL", "rollback"];
    expect(await interrupted("hasStubbornChild")).toEqual([130, lines, ""]);
  });

  test("process.exit does not leave a child behind", async () => {
    // The child shares the program's stdout, which closes only when both are gone.
    expect((await run("exitsWithChild").ended).code).toBe(5);
  });

  test("pool, worker, server stop as server, worker, pool, and a request finishes", async () => {
    const { child, printed, proceed, ended } = run("service");
    const [, , port] = await printed("server up");
    const reply = fetch(`http://127.0.0.1:${port}`).then((response) => response.text());
    await printed("request");
    child.kill("SIGTERM");
    await printed("draining");
    proceed();
    expect(await reply).toBe("answer");
    const lines = [
      ...["pool up", "worker up", port, "server up", "request"],
      ...["draining", "server down", "worker down", "pool down"],
    ];
    expect(await ended).toEqual({ code: 143, lines, stderr: "" });
  });
});

describe.runIf(posix)("the signals option", () => {
  test.each(["SIGHUP", "SIGUSR2"] as const)("lets %s run the cleanups", async (signal) => {
    const { child, printed, ended } = run("choosesSignals");
    await printed("working");
    child.kill(signal);
    const code = 128 + constants.signals[signal];
    expect(await ended).toEqual({ code, lines: ["working", "rollback"], stderr: "" });
  });

  test("leaves a signal that it does not list to Node", async () => {
    const { child, printed, ended } = run("choosesSignals");
    await printed("working");
    child.kill("SIGTERM");
    expect([(await ended).lines, child.signalCode]).toEqual([["working"], "SIGTERM"]);
  });
});

describe.runIf(posix)("a route whose client leaves after SIGTERM", () => {
  async function leave(name) {
    const program = run(name);
    const [port] = await program.printed("up");
    const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
    socket.write("POST /pay?card=secret HTTP/1.1\r\nHost: a\r\n\r\n");
    await program.printed("paid");
    program.child.kill("SIGTERM");
    await program.printed("stopping");
    socket.destroy();
    return program;
  }

  test.each([
    ["refunds", ["refunding", "refunded", "pool down"]],
    ["refundsUnlistened", ["pool down", "refunding", "refunded"]],
  ])("is awaited: %s", async (name, last) => {
    const { printed, proceed, ended } = await leave(name);
    await printed("refunding");
    proceed();
    const { code, lines, stderr } = await ended;
    expect([code, lines.slice(-3), stderr]).toEqual([143, last, ""]);
  });

  test.each([
    ["refundsTooSlowly", "the shutdownTimeout of 50 ms has passed"],
    ["neverRefunds", "a route can never finish"],
  ])("is named if it is cut off: %s", async (name, why) => {
    const stderr = `forced exit: ${why}; cleanups or output may be unfinished; cut off POST /pay\n`;
    expect(await (await leave(name)).ended).toMatchObject({ code: 2, stderr });
  });
});

describe("uncaught failures", () => {
  test("an exception fails a body that finishes, and onFault hears it after the cleanups", async () => {
    expect(await run("crashes").ended).toEqual({
      code: 2,
      lines: ["compensated", "rollback", "heard uncaught exception: boom"],
      stderr: expect.stringMatching(/^Panic: uncaught exception: boom[^]*caused by: Error: boom/),
    });
  });

  test.each([
    ["rejectsAndReturns", ["rollback"], ["unhandled rejection: boom"]],
    ["rejectsWithNothing", ["rollback"], ["unhandled rejection: undefined"]],
    ["crashesTwice", ["rollback"], ["uncaught exception: first", "uncaught exception: second"]],
    ["crashesInCleanup", ["rollback"], ["uncaught exception: boom"]],
    ["crashesAfterFailing", ["rollback"], ["uncaught exception: boom"]],
    ["crashesAndStalls", ["rollback"], ["uncaught exception: boom"]],
    ["crashesLast", [], ["unhandled rejection: boom"]],
    ["crashesAndHangs", [], ["uncaught exception: boom"]],
  ])("%s commits nothing, and prints each Panic once", async (name, lines, panics) => {
    const ended = await run(name).ended;
    expect(ended).toMatchObject({ code: 2, lines });
    for (const panic of panics) expect(count(ended.stderr, `Panic: ${panic}`)).toBe(1);
  });

  test("a rejection is one Panic under --unhandled-rejections=strict too", async () => {
    const env = { ...process.env, NODE_OPTIONS: "--unhandled-rejections=strict" };
    const { code, stderr } = await run("rejectsAndReturns", { env }).ended;
    expect([code, count(stderr, "Panic: ")]).toEqual([2, 1]);
  });
});

describe("an event loop that runs dry", () => {
  test.each([
    "stalls",
    "stallsAfterChildReadSignal",
    "stallsWithNoSignals",
    "stallsInChild",
    "stallsInForgottenChild",
    "stallsInTask",
    "stallsInBackground",
    "stallsBesideWorker",
    "stallsInGenerator",
  ])("%s is a Panic, after the cleanups", async (name) => {
    const stderr = expect.stringContaining("Panic: the program can never finish");
    expect(await run(name).ended).toEqual({ code: 2, lines: ["rollback"], stderr });
  });

  test("a task that waits for a stuck one runs its cleanups before the program's", async () => {
    const lines = ["inner cleanup", "rollback"];
    expect(await run("stallsTwoDeep").ended).toMatchObject({ code: 2, lines });
  });

  test.each(["stallsInCleanup", "stallsInCleanupAfterUsingSignal"])(
    "%s forces the exit",
    async (name) => {
      const stderr = expect.stringContaining("forced exit: a cleanup can never finish");
      expect(await run(name).ended).toEqual({ code: 2, lines: [], stderr });
    },
  );

  test.runIf(posix)(
    "a stuck program that has read its signal is a Panic once one arrives",
    async () => {
      const { child, printed, ended } = run("stallsAfterUsingSignal");
      await printed("idle");
      child.kill("SIGTERM");
      const stderr = expect.stringContaining("Panic: the program can never finish");
      expect(await ended).toEqual({ code: 2, lines: ["idle", "rollback"], stderr });
    },
  );

  test.runIf(posix).each([
    ["awaitsSignal", 0, "commit"],
    ["awaitsDerivedSignal", 0, "commit"],
    ["awaitsTwiceDerivedSignal", 0, "commit"],
    ["acquirerAwaitsSignal", 0, "commit"],
    ["nestedAwaitsOwnSignal", 0, "commit"],
    ["childAwaitsOwnSignal", 143, "rollback"],
    ["taskAwaitsOwnSignal", 143, "rollback"],
    ["taskAwaitsOuterSignal", 143, "rollback"],
  ])("%s keeps running until the signal", async (name, code, last) => {
    const { child, printed, ended } = run(name);
    await printed("idle");
    child.kill("SIGTERM");
    expect(await ended).toEqual({ code, lines: ["idle", last], stderr: "" });
  });
});

describe.runIf(posix)("output", () => {
  test("megabytes arrive whole at a reader that starts only after the cleanups", async () => {
    const child = launch("floods", { stdio: ["ignore", "pipe", "pipe", "ipc"] });
    const exited = once(child, "exit");
    await once(child, "message");
    const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr)]);
    expect([stdout.length, stderr.length, await exited]).toEqual([5_000_000, 5_000_001, [1, null]]);
  });

  test.each([
    ["printsUntilAborted", 141, "cleaned\n"],
    ["pipesToStdout", 141, "cleaned\n"],
    ["printsRegardless", 0, ""],
  ])("%s ends quietly when its reader leaves", async (name, code, stderr) => {
    const { child, printed, proceed, ended } = run(name);
    await printed("line");
    await once(child.stdout.destroy(), "close");
    child.stdin.on("error", () => {});
    proceed();
    expect(await ended).toMatchObject({ code, stderr });
  });

  test("a reader of both that leaves during the flush does not hold the exit", async () => {
    const child = launch("floods", { stdio: ["ignore", "pipe", "pipe", "ipc"] });
    await once(child, "message");
    child.stdout.destroy();
    child.stderr.destroy();
    expect(await once(child, "exit")).toEqual([1, null]);
  });

  test.runIf(existsSync("/dev/full"))("output that a full disk loses is a Fault", async () => {
    const full = openSync("/dev/full", "w");
    onTestFinished(() => closeSync(full));
    const { code, stderr } = await run("succeeds", { stdio: ["ignore", full, "pipe"] }).ended;
    expect([code, stderr]).toEqual([2, expect.stringContaining("cannot write to stdout: ENOSPC")]);
  });
});

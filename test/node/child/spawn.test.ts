import { getEventListeners, once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { Aborted, must, onFault, Panic, scope } from "errdefer";
import { spawn, SpawnError } from "errdefer/node";
import { sweep } from "errdefer/testing";
import { afterAll, describe, expect, onTestFinished, test, vi } from "vitest";

const posix = process.platform !== "win32";
const dir = mkdtempSync(join(tmpdir(), "spawn-"));
afterAll(() => rmSync(dir, { recursive: true }));

const STUBBORN = `process.on("SIGTERM", () => console.log("no"));`;

/** Starts a script that stays alive, and waits until it has run. By default it is never killed. */
async function start(script = "", options = {}) {
  const code = `${script}; setTimeout(() => {}, 120000); console.log("ready")`;
  const [child, stop] = must(
    await spawn(process.execPath, ["-e", code], { killTimeout: Infinity, ...options }),
  );
  onTestFinished(() => void child.kill("SIGKILL"));
  const [first] = await once(child.stdout, "data");
  return { child, stop, first: String(first) };
}

function faults() {
  const heard: unknown[] = [];
  onTestFinished(onFault((fault) => heard.push(fault)));
  return heard;
}

describe.runIf(posix)("starting", () => {
  test("arguments reach the command untouched, and its output and exit are not missed", async () => {
    for (let i = 0; i < 20; i++) {
      const [child, stop] = must(await spawn("echo", ["$HOME; *"]));
      const seen = await Promise.all([text(child.stdout), once(child, "exit")]);
      expect(seen).toEqual(["$HOME; *\n", [0, null]]);
      must(await stop());
    }
  });

  const file = (name, content, mode) => {
    writeFileSync(join(dir, name), content, { mode });
    return join(dir, name);
  };
  const plain = file("plain", "#!/bin/sh\n", 0o644);
  const orphan = file("orphan", `#!${dir}/no-interpreter\n`, 0o755);
  const missing = join(dir, "missing");

  test.each([
    ["a missing command", "errdefer-missing", undefined, "ENOENT", "no such command on PATH"],
    ["a missing command in a good cwd", "errdefer-missing", dir, "ENOENT", "no such command"],
    ["a missing file", missing, undefined, "ENOENT", "no such file"],
    ["a whole command line", "echo hi", undefined, "ENOENT", "arguments go in the array"],
    ["a file that is not executable", plain, undefined, "EACCES", "not executable"],
    ["a directory", dir, undefined, "EACCES", "it is a directory"],
    ["a missing interpreter", orphan, undefined, "ENOENT", "interpreter"],
    ["a missing interpreter, from a cwd", "./orphan", dir, "ENOENT", "interpreter"],
  ])("%s is a SpawnError that says so", async (_, command, cwd, code, reason) => {
    const [, , error] = await spawn(command, [], { cwd });
    expect(error).toBeInstanceOf(SpawnError);
    expect(error).toMatchObject({ command, code, cause: { code } });
    expect(error).not.toHaveProperty("cwd");
    expect(error?.message).toContain(reason);
  });

  test.each([
    ["missing", missing, missing, "ENOENT", "does not exist"],
    ["a missing URL", pathToFileURL(missing), missing, "ENOENT", "does not exist"],
    ["a file", plain, plain, "ENOTDIR", "is not a directory"],
  ])("a cwd that is %s is blamed, not the command", async (_, cwd, path, code, reason) => {
    expect((await spawn("echo", [], { cwd }))[2]).toMatchObject({
      _tag: "SpawnError",
      cwd: path,
      message: `cannot run echo: the working directory ${path} ${reason} (${code})`,
    });
  });

  test.each([
    [[], { shell: true }, "no shell"],
    [[], { killTimeout: -1 }, "killTimeout"],
    [[], { timeout: NaN }, "timeout"],
    [[], { killSignal: "SIGNOPE" }, "killSignal"],
    [[], { signal: {} }, "signal"],
    [[], { stdio: "nope" }, "stdio"],
    [["a\0b"], {}, "null bytes"],
    [{ shell: true }, undefined, "args must be an array"],
  ])("the nonsense %o, %o is a Panic", async (args, options, named) => {
    const [, , error] = await spawn("echo", args as never, options as never);
    expect(error).toBeInstanceOf(Panic);
    expect(error?.message).toContain(named);
  });

  test("a fault sweep's failure is a SpawnError, and nothing leaks", async () => {
    const errors: unknown[] = [];
    const job = () => scope((s) => s.use(spawn("true"))).orTee((error) => errors.push(error));
    must(await sweep(job));
    expect(errors).toMatchObject([{ _tag: "SpawnError", code: "EIO" }, { _tag: "CleanupError" }]);
  });

  test("a signal that aborts while the child starts stops the child", async () => {
    const abort = new AbortController();
    const starting = spawn("sleep", ["30"], { signal: abort.signal });
    abort.abort();
    const [child, stop] = must(await starting);
    onTestFinished(() => void child.kill("SIGKILL"));
    expect(await once(child, "exit")).toEqual([null, "SIGTERM"]);
    must(await stop());
  });

  test("a signal that is aborted already starts nothing", async () => {
    const [, , error] = await spawn("errdefer-missing", [], { signal: AbortSignal.abort() });
    expect(error).toBeInstanceOf(Aborted);
  });
});

describe.runIf(posix)("stopping", () => {
  test("the cleanup sends SIGTERM, awaits the exit, and leaves no listener", async () => {
    const before = process.listenerCount("exit");
    const { signal } = new AbortController();
    const { child, stop } = await start("", { signal });
    must(await stop());
    expect(child.signalCode).toBe("SIGTERM");
    expect(process.listenerCount("exit")).toBe(before);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("killSignal is sent in place of SIGTERM", async () => {
    const { child, stop } = await start("", { killSignal: "SIGINT" });
    must(await stop());
    expect(child.signalCode).toBe("SIGINT");
  });

  test("a child that ignores SIGTERM is killed", async () => {
    const { child, stop } = await start(STUBBORN, { killTimeout: 20 });
    must(await stop());
    expect(child.signalCode).toBe("SIGKILL");
  });

  test("a stopped child gets to handle SIGTERM", async () => {
    const { child, stop } = await start(`process.on("SIGTERM", () => process.exit(7))`);
    child.kill("SIGSTOP");
    must(await stop());
    expect(child.exitCode).toBe(7);
  });

  test("a child is not held up by a full pipe that nobody reads", async () => {
    const { child, stop } = await start(
      `process.on("SIGTERM", () => process.stderr.write("x".repeat(4e6), () => process.exit(7)))`,
    );
    must(await stop());
    expect(child.exitCode).toBe(7);
  });

  test("a child's last words are delivered", async () => {
    const { child, stop } = await start(
      `process.on("SIGTERM", () => process.stderr.write("bye", () => process.exit()))`,
    );
    const said = text(child.stderr);
    must(await stop());
    expect(await said).toBe("bye");
  });

  test("a child that has exited is not signalled", async () => {
    const [child, stop] = must(await spawn("true", [], { detached: true }));
    await once(child, "exit");
    const kills = [vi.spyOn(child, "kill"), vi.spyOn(process, "kill")];
    onTestFinished(() => void vi.restoreAllMocks());
    must(await stop());
    for (const kill of kills) expect(kill).not.toHaveBeenCalled();
  });

  const GRANDCHILD = `console.log(child_process.spawn("sleep", ["120"], { stdio: "inherit" }).pid)`;

  test("pipes that a grandchild holds do not hold the cleanup", async () => {
    const { child, stop, first } = await start(GRANDCHILD);
    onTestFinished(() => void process.kill(parseInt(first)));
    must(await stop());
    expect([child.stdout.destroyed, child.stdout.readableEnded]).toEqual([true, false]);
  });

  test("a detached child's whole group is signalled", async () => {
    const abort = new AbortController();
    const { child, stop } = await start(GRANDCHILD, { detached: true, signal: abort.signal });
    abort.abort();
    // The pipes close by themselves only when the grandchild is gone too.
    expect(await once(child, "close")).toEqual([null, "SIGTERM"]);
    must(await stop());
  });

  test("a signal stops the child as the cleanup would", async () => {
    const abort = new AbortController();
    const { child, stop } = await start(STUBBORN, { signal: abort.signal, killTimeout: 20 });
    abort.abort();
    expect(await once(child, "exit")).toEqual([null, "SIGKILL"]);
    must(await stop());
  });

  test("a timeout stops the child", async () => {
    const [child, stop] = must(await spawn("sleep", ["120"], { timeout: 1 }));
    expect(await once(child, "exit")).toEqual([null, "SIGTERM"]);
    must(await stop());
  });

  test("a child that may not be signalled is a cleanup failure, not a hang", async () => {
    const { child, stop } = await start("", { killTimeout: 0 });
    const kill = vi.spyOn(child, "kill").mockReturnValue(false);
    const result = await stop();
    kill.mockRestore();
    expect(result._unsafeUnwrapErr().message).toContain(`(pid ${child.pid}) may not be signalled`);
  });
});

describe.runIf(posix)("error events", () => {
  test("EPIPE on stdin reaches the write's callback, and nothing else", async () => {
    const heard = faults();
    const [child, stop] = must(await spawn("sh", ["-c", "exec <&-; echo; exec sleep 120"]));
    await once(child.stdout, "data");
    const error = await new Promise((resolve) => child.stdin.write("x", resolve));
    must(await stop());
    expect(error).toMatchObject({ code: "EPIPE" });
    expect(heard).toEqual([]);
  });

  test("a later error that nothing listens for goes to onFault", async () => {
    const heard = faults();
    const { child, stop } = await start("", { stdio: ["pipe", "pipe", "pipe", "ipc"] });
    must(await stop());
    child.send("too late");
    await new Promise(setImmediate);
    expect(heard).toMatchObject([{ _tag: "Panic", cause: { code: "ERR_IPC_CHANNEL_CLOSED" } }]);
  });
});

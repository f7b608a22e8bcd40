import { once } from "node:events";
import { text } from "node:stream/consumers";
import { setTimeout as pause } from "node:timers/promises";
import { Aborted, must, onFault } from "errdefer";
import { spawn } from "errdefer/node";
import { describe, expect, onTestFinished, test } from "vitest";

async function start(script, options) {
  const heard = [];
  onTestFinished(onFault((fault) => heard.push(fault)));
  const stdio = ["ignore", "pipe", "pipe", "pipe"] as const;
  const [child, stop] = must(await spawn("sh", ["-c", script], { stdio, ...options }));
  onTestFinished(async () => {
    await stop();
    expect(heard).toEqual([]);
  });
  return child;
}

/** Starts a grandchild that outlives any test's timeout, and ends it with the test. */
async function withGrandchild(rest, options) {
  const child = await start(`sleep 120 & echo $! >&3; ${rest}`, options);
  // Node throws away the output of a child that exits with nobody listening.
  for (const pipe of [child.stdout, child.stderr]) pipe.on("readable", () => {});
  const [pid] = await once(child.stdio[3], "data");
  onTestFinished(() => void process.kill(Number(String(pid)), "SIGKILL"));
  return child;
}

describe.runIf(process.platform !== "win32")("a grandchild that holds the pipes", () => {
  test("does not outlast the timeout", async () => {
    const child = await withGrandchild("wait; echo done", { timeout: 1000 });
    const seen = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    expect(seen).toEqual(["", "", [null, "SIGTERM"]]);
  });

  test("does not outlast the signal, and a slow reader still gets all that the child wrote", async () => {
    const controller = new AbortController();
    // The first part fills Node's buffer, so the second stays with the system. More might block `head`.
    const script = "head -c 66000 /dev/zero; read go <&3; head -c 20000 /dev/zero; echo >&2; wait";
    const child = await withGrandchild(script, { signal: controller.signal });
    while (child.stdout.readableLength < child.stdout.readableHighWaterMark) await pause(5);
    child.stdio[3].write("\n");
    await child.stderr[Symbol.asyncIterator]().next();
    expect(child.stdout.bytesRead).toBeLessThanOrEqual(66_000);
    controller.abort();
    await once(child, "exit");
    await pause(300);
    expect((await text(child.stdout)).length).toBe(86_000);
  });

  test("fails the read if the child had exited, since its exit code shows nothing wrong", async () => {
    const controller = new AbortController();
    const child = await withGrandchild("exit 0", { signal: controller.signal });
    const closed = once(child, "close");
    void text(child.stderr).catch(() => {});
    const reading = text(child.stdout);
    if (child.exitCode === null) await once(child, "exit");
    controller.abort();
    await expect(reading).rejects.toBeInstanceOf(Aborted);
    expect(await closed).toEqual([0, null]);
  });

  test("ends the read of one who waits only for the end, if the child had exited", async () => {
    const controller = new AbortController();
    const child = await withGrandchild("exit 0", { signal: controller.signal });
    child.stdout.removeAllListeners("readable").on("data", () => {});
    const ended = new Promise((resolve) => child.stdout.resume().on("end", resolve));
    if (child.exitCode === null) await once(child, "exit");
    controller.abort();
    await ended;
    expect(child.stdout.readableEnded).toBe(true);
  });

  test("does not spoil a slow read by writing after the cut", async () => {
    const controller = new AbortController();
    // Its `read` ends when the fourth pipe is cut, which is after stdout is.
    const script = "echo early; (echo >&3; read go <&3; echo late) & wait";
    const child = await start(script, { signal: controller.signal });
    child.stdout.on("readable", () => {});
    await once(child.stdio[3], "data");
    controller.abort();
    await expect
      .poll(() => child.stdout.bytesRead, { timeout: 30_000 })
      .toBe("early\nlate\n".length);
    expect(await text(child.stdout)).toBe("early\n");
  });

  test("is cut off although it writes without end", async () => {
    const controller = new AbortController();
    // It dies of SIGPIPE when the pipe closes.
    const child = await start("yes & wait", { signal: controller.signal });
    await once(child.stdout.resume(), "data");
    controller.abort();
    expect(await once(child, "close")).toEqual([null, "SIGTERM"]);
  });
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import "../../examples/tutorial/app.test.js";
import { scratchDir } from "../node/scratch.js";
import { compile } from "./compile.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (...path: string[]) => readFileSync(join(...path), "utf8");

// The docs check compiles each `ts` block alone, so the two that import app.ts are checked as files.
test.each(["app.ts", "app.test.ts", "main.ts"])("the tutorial shows %s as it is", (name) => {
  expect(read(root, "docs/tutorial.md")).toContain(
    `\n${read(root, "examples/tutorial", name)}\`\`\`\n`,
  );
});

test("the service books a seat once, and unlocks its folder on Ctrl-C", async () => {
  const data = join(scratchDir(), "data");
  const child = spawn(process.execPath, [compile("tutorial")], {
    cwd: root,
    env: { ...process.env, PORT: "0", DATA: data },
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [line] = await once(createInterface(child.stdout), "line");
  const { port } = JSON.parse(line.replace("listening on", ""));
  const book = async (seat: string) => {
    const response = await fetch(`http://127.0.0.1:${port}/bookings`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ seat, email: "me@example.com" }),
    });
    return [response.status, await response.json()];
  };

  expect(await book("A1")).toEqual([200, { seat: "A1" }]);
  expect(await book("A1")).toMatchObject([409, { code: "SeatTaken" }]);
  expect(await book("outbox")).toMatchObject([422, { errors: [{ pointer: "/seat" }] }]);
  expect(readdirSync(data)).toContain("lock");

  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([130, null]);
  expect(readdirSync(data).sort()).toEqual(["A1", "outbox"]);
  expect(read(data, "outbox")).toBe("me@example.com: your seat is A1\n");
});

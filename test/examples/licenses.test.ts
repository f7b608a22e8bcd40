import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { beforeEach, expect, test } from "vitest";
import { reportLicenses } from "../../examples/licenses/report.js";
import { scratchDir } from "../node/scratch.js";
import { compile } from "./compile.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const program = compile("licenses");

const LOCK = {
  lockfileVersion: 2,
  packages: {
    "": { name: "app", license: "UNLICENSED", workspaces: ["packages/*"] },
    "node_modules/@scope/a": { version: "1.0.0", license: "MIT" },
    "node_modules/@scope/a/node_modules/b": { version: "2.0.0", license: { type: "MIT", url: "" } },
    "node_modules/alias": { name: "real", version: "3.0.0", license: ["ISC", { type: "GPL-2.0" }] },
    "node_modules/bare": { version: "4.0.0" },
    "node_modules/ui": { resolved: "packages/ui", link: true },
    "packages/ui": { name: "ui", license: "MIT" },
  },
  dependencies: { bare: { version: "4.0.0" } },
};
const TABLE = "    3  MIT\n    1  ISC OR GPL-2.0\n    1  UNKNOWN\n    5  in all";

let dir;
beforeEach(() => {
  dir = scratchDir();
});

const save = (name, content) => (fs.writeFileSync(join(dir, name), content), join(dir, name));

const run = (command, args, options) =>
  new Promise((resolve) => {
    execFile(command, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });

// As npm runs it for a user in `dir`.
const start = (...args) =>
  run(process.execPath, [program, ...args], {
    cwd: root,
    env: { ...process.env, INIT_CWD: dir },
  });

test("with no file it counts this project's own packages", async () => {
  const { packages } = JSON.parse(fs.readFileSync(join(root, "package-lock.json"), "utf8"));
  const { code, stdout } = await start();
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ *\d+ {2}MIT$/m);
  expect(stdout).toContain(` ${Object.keys(packages).length - 1}  in all\n`);
});

test("npm start reads and writes paths relative to the user's directory", async () => {
  save("lock.json", JSON.stringify(LOCK));
  save("out.json", "old");
  const args = ["--prefix", root, "--silent", "start", "--", "lock.json", "--out", "out.json"];
  expect(await run("npm", args, { cwd: dir })).toMatchObject({ code: 0, stdout: `${TABLE}\n` });
  const list = JSON.parse(fs.readFileSync(join(dir, "out.json"), "utf8"));
  expect(list.map((entry) => entry.name)).toEqual(["@scope/a", "b", "real", "bare", "ui"]);
  expect(list[1]).toEqual({
    name: "b",
    version: "2.0.0",
    license: "MIT",
    path: "node_modules/@scope/a/node_modules/b",
  });
  expect(fs.readdirSync(dir)).toEqual(["lock.json", "out.json"]);
});

test.each([
  [["missing.json", "--out", "out.json"], /missing\.json: no such file/],
  [["bad.json", "--out", "out.json"], /bad\.json: invalid JSON at line 1, column 22/],
  [["lock.json", "--out", "no/out.json"], /no.out\.json: no such file/],
  [["lock.json", "--out"], /usage/],
  [["lock.json", "--verbose"], /usage/],
  [["lock.json", "out.json"], /usage/],
])("%j gives one line and exit code 1, and changes nothing", async (args, message) => {
  save("lock.json", JSON.stringify(LOCK));
  save("bad.json", '{"lockfileVersion": 3,}');
  const out = save("out.json", "old");
  const { code, stdout, stderr } = await start(...args);
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(/^.+\n$/);
  expect(stderr).toMatch(message);
  expect(fs.readdirSync(dir)).toEqual(["bad.json", "lock.json", "out.json"]);
  expect(fs.readFileSync(out, "utf8")).toBe("old");
});

test.each([
  [{ lockfileVersion: 1, dependencies: {} }, /version 1 lists no licences: upgrade it [^;]+$/],
  [{ name: "a package.json" }, /lockfileVersion: expected a number, as in an npm lock file$/],
  [[], /not an npm lock file$/],
  [{ lockfileVersion: 3, packages: { a: { license: 7 } } }, /packages\.a\.license: expected/],
])("%j is refused with the file and the cause", async (lock, cause) => {
  const path = save("lock.json", JSON.stringify(lock));
  const { error } = await reportLicenses(path);
  expect(error.message).toContain(`${path}: `);
  expect(error.message).toMatch(cause);
});

test("a lock file saved by PowerShell gives the same table", async () => {
  const path = save("lock.json", Buffer.from(`\uFEFF${JSON.stringify(LOCK)}\r\n`, "utf16le"));
  expect((await reportLicenses(path)).value).toBe(TABLE);
});

test("a project with no dependencies has none to count", async () => {
  const path = save("lock.json", JSON.stringify({ lockfileVersion: 3, packages: { "": {} } }));
  expect((await reportLicenses(path)).value).toBe("    0  in all");
});

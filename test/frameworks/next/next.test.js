import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, beforeEach, describe, it } from "node:test";
import errdefer from "errdefer/eslint";
import { ESLint } from "eslint";
import Database from "libsql";
import { chromium } from "playwright-core";
import tseslint from "typescript-eslint";

const folder = mkdtempSync(join(tmpdir(), "errdefer-next-"));
const DATABASE = join(folder, "teams.db");
const db = new Database(DATABASE);
db.exec(`
  create table members (team, age, photo);
  create table teams (name, rules);
  insert into teams values ('open', '{}'), ('full', '{"size":5,"isFull":true}'), ('broken', 'hunter2')`);
const members = () => db.prepare("select * from members").all();

const args = ["node_modules/next/dist/bin/next", "start", "--hostname", "127.0.0.1", "--port", "0"];
const server = spawn(process.execPath, args, { env: { ...process.env, DATABASE } });
const exited = once(server, "exit");
let log = "";
for (const stream of [server.stdout, server.stderr]) {
  stream.on("data", (text) => server.emit("log", (log += text)));
}

/** Waits for the server to print what matches `pattern`. */
async function logged(pattern) {
  while (!pattern.test(log)) await once(server, "log", { signal: AbortSignal.timeout(60_000) });
  return pattern.exec(log)[0];
}

let browser, baseURL;
before(async () => {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  browser = await chromium.launch({ executablePath });
  await logged(/Ready/);
  baseURL = await logged(/http:\/\/127\.0\.0\.1:\d+/);
});

after(async () => {
  await browser?.close();
  server.kill();
  await exited;
  db.close();
  rmSync(folder, { recursive: true });
});

/** Runs in the page. Chromium may drop the body of a streamed answer before Playwright asks for it. */
function keepAnswers() {
  const { fetch } = globalThis;
  globalThis.fetch = async (url, init) => {
    const response = await fetch(url, init);
    if (init?.method === "POST") globalThis.lastAnswer = response.clone().text();
    return response;
  };
}

for (const javaScriptEnabled of [true, false]) {
  describe(`the form, ${javaScriptEnabled ? "with" : "without"} JavaScript`, () => {
    let page;
    before(async () => {
      page = await browser.newPage({ baseURL, javaScriptEnabled });
      await page.addInitScript(keepAnswers);
    });
    beforeEach(async () => {
      db.exec("delete from members");
      await page.goto("/", { waitUntil: "networkidle" });
    });

    async function submit(fields) {
      for (const [name, text] of Object.entries({ password: "open sesame", ...fields })) {
        await page.fill(`[name=${name}]`, text);
      }
      const answered = page.waitForResponse((response) => response.request().method() === "POST");
      await page.click("button");
      const response = await answered;
      assert.equal(response.request().isNavigationRequest(), !javaScriptEnabled);
      return response;
    }
    const textOf = (response) =>
      javaScriptEnabled ? page.evaluate(() => globalThis.lastAnswer) : response.text();
    const shown = (id) => page.textContent(`#${id}:not(:empty)`);

    it("shows each field's errors, and keeps all that was typed but the password", async () => {
      const response = await submit({ team: "open", age: "17", password: "sesame" });
      assert.equal(await shown("age"), "must be 18 or more");
      assert.equal(await shown("password"), "is too short");
      const kept = ["team", "age", "password"].map((name) => page.inputValue(`[name=${name}]`));
      assert.deepEqual(await Promise.all(kept), ["open", "17", ""]);
      assert.match(await textOf(response), /is too short/);
      assert.doesNotMatch(await textOf(response), /sesame/);
    });

    it("shows a declared error by its fields, and rolls back", async () => {
      await submit({ team: "full" });
      assert.equal(await shown("form"), "All 5 places are taken");
      assert.deepEqual(members(), []);
    });

    it("shows nothing private of a bug, which is logged and rolls back", async () => {
      log = "";
      const response = await submit({ team: "broken" });
      assert.equal(await shown("form"), "internal error");
      assert.match(await textOf(response), /internal error/);
      assert.doesNotMatch(await textOf(response), /hunter2|SyntaxError/);
      await logged(/hunter2/);
      assert.deepEqual(members(), []);
    });

    it("shows nothing of a DatabaseError, which is logged", async (t) => {
      log = "";
      db.exec("alter table teams rename to moved");
      t.after(() => db.exec("alter table moved rename to teams"));
      const response = await submit({ team: "open" });
      assert.equal(await shown("form"), "internal error");
      assert.doesNotMatch(await textOf(response), /DatabaseError|SQLITE/);
      await logged(/no such table: teams/);
    });

    it("commits on redirect(), with no value for a blank age or a missing photo", async () => {
      await submit({ team: "open" });
      await page.waitForURL("/welcome");
      assert.deepEqual(members(), [{ team: "open", age: null, photo: null }]);
    });

    it("takes a file", async () => {
      const photo = { name: "me.png", mimeType: "image/png", buffer: Buffer.from("x") };
      await page.setInputFiles("[name=photo]", photo);
      await submit({ team: "open", age: "36" });
      await page.waitForURL("/welcome");
      assert.deepEqual(members(), [{ team: "open", age: 36, photo: "me.png" }]);
    });

    it("answers 404 on notFound(), and rolls back", async () => {
      assert.equal((await submit({ team: "nobody" })).status(), 404);
      assert.deepEqual(members(), []);
    });
  });
}

describe("a Result that is returned unserialized", () => {
  it("arrives as [] if it is an Ok, and as lists with no error in them if it is an Err", async () => {
    const page = await browser.newPage({ baseURL });
    await page.goto("/raw");
    const arrived = await page.waitForFunction(() => globalThis.arrived);
    const [fromOk, fromErr] = await arrived.jsonValue();
    const holdsItself = [];
    holdsItself.push(holdsItself);
    assert.deepEqual([fromOk, fromErr], [[], [holdsItself]]);
  });

  it("is all that the lint config `all` reports in this application", async () => {
    const parsing = {
      files: ["**/*.{ts,tsx}"],
      languageOptions: { parserOptions: { projectService: true } },
    };
    const overrideConfig = [tseslint.configs.base, errdefer.configs.all, parsing];
    const files = await new ESLint({ overrideConfigFile: true, overrideConfig }).lintFiles([
      "app",
      "instrumentation.ts",
    ]);
    const reports = files.flatMap(({ filePath, messages }) =>
      messages.map(({ ruleId }) => `${filePath.split("/app/")[1]} ${ruleId}`),
    );
    assert.deepEqual(reports, Array(2).fill("raw/actions.ts errdefer/serialize-action-result"));
  });
});

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after, before, describe, it } from "node:test";
import { readManual } from "./manual.js";
import { buildSite } from "./site.js";

const folder = mkdtempSync(join(tmpdir(), "errdefer-site-"));
after(() => rmSync(folder, { recursive: true }));

const groups = { Start: ["guide"] };

const sound = {
  "package.json": JSON.stringify({ name: "lib", exports: { ".": {}, "./more": {} } }),
  "tsconfig.json": JSON.stringify({ compilerOptions: { types: [], lib: ["es5"] } }),
  "README.md": "# lib\n",
  "docs/index.md": "# Home\n\nSee [defer](guide.md#sdefer-and-yield).\n",
  "docs/guide.md": "# Guide\n\n## `s.defer` and `yield*`\n\nWrite `{{ braces }}`.\n",
  "src/index.ts": `
    /** Opens it. */
    export function open(path: string): void;
    export function open(path: number, options: Options): void;
    export function open(): void {}
    /**
     * Watches it.
     * @category For adapter authors
     */
    export function observe(): void {}
    interface Options {
      /** Default 3. */
      attempts?: number;
    }
    /** @hidden */
    export type Plumbing = string;`,
  "src/more/index.ts": "/** The limit. */ export const limit = 1;",
};

function project(name, changes) {
  for (const [file, text] of Object.entries({ ...sound, ...changes })) {
    mkdirSync(dirname(join(folder, name, file)), { recursive: true });
    writeFileSync(join(folder, name, file), text);
  }
  return join(folder, name);
}

function build(name, changes) {
  const root = project(name, changes);
  const work = join(import.meta.dirname, ".cache", name);
  return buildSite({ root, groups, work, outDir: join(root, "out") });
}

describe("a sound project", () => {
  const read = (page) => readFileSync(join(folder, "sound/out", page), "utf8");
  let problems;
  before(async () => (problems = await build("sound")));

  it("has no problems", () => assert.deepEqual(problems, []));

  it("has a section of the reference for each entry point", () => {
    assert.match(read("reference/lib/functions/open.html"), /Opens it\./);
    assert.match(read("reference/lib/more/variables/limit.html"), /The limit\./);
  });

  it("lists a category after the functions, and leaves out what is hidden", () => {
    const page = read("reference/lib/index.html");
    assert.match(page, /id="functions".*open\.html.*id="for-adapter-authors".*observe\.html/s);
    assert.doesNotMatch(page, /Plumbing/);
  });

  it("documents options whose type is not exported", () => {
    assert.match(read("reference/lib/functions/open.html"), /interfaces\/Options\.html/);
    assert.match(read("reference/lib/interfaces/Options.html"), /Default 3\./);
  });

  it("shows braces in inline code as they were written", () => {
    assert.match(read("guide.html"), /<code>\{\{ braces \}\}<\/code>/);
  });
});

it("finds dead links, dead anchors, a page outside the sidebar, and missing doc comments", async () => {
  const problems = await build("faulty", {
    "docs/index.md": "# Home\n\n[a](gone.md) [b](guide.md#gone) [c](#nowhere) [d](../README.md)\n",
    "docs/stray.md": "# Stray\n",
    "src/more/index.ts": `
      export function bare(): void {}
      export interface Bare {
        /** A comment on a member is not enough. */
        size: number;
      }
      /** See {@link nothing}. */
      export const limit = 1;`,
  });
  assert.deepEqual(problems, [
    "docs/stray.md is missing from site/sidebar.js.",
    "bare, an export of lib/more, has no doc comment.",
    "Bare, an export of lib/more, has no doc comment.",
    "TypeDoc found a dead link or an error in a doc comment. See its output above.",
    "Dead link to gone.html, from index.html.",
    "Dead link to guide.html#gone, from index.html.",
    "Dead link to index.html#nowhere, from index.html.",
    "Dead link to README.html, from index.html.",
  ]);
});

it("finds a sidebar entry that has no page", () => {
  assert.deepEqual(readManual(project("short"), { Start: ["guide", "gone"] }).problems, [
    "The site needs docs/gone.md, which does not exist.",
  ]);
});

it("allows 22,000 words in the pages and the README together, and no more", () => {
  const problemsWith = (words) => {
    const pages = { "docs/index.md": "one", "docs/guide.md": "two" };
    const root = project("long", { ...pages, "README.md": "word ".repeat(words - 2) });
    return readManual(root, groups).problems;
  };
  assert.deepEqual(problemsWith(22_000), []);
  assert.match(problemsWith(22_001).join(), /have 22001 words, over the limit/);
});

import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "vitepress";
import { deadLinks } from "./links.js";
import { readManual } from "./manual.js";
import { writeReference } from "./reference.js";

/**
 * Builds the site, and returns every problem found. A site with problems is still written, so that
 * it can be looked at.
 *
 * @param {object} options
 * @param {string} options.root The project's folder.
 * @param {Record<string, string[]>} options.groups The sidebar's page names, by group.
 * @param {string} options.work A folder for the Markdown, under site/ so that it can import Vue.
 * @param {string} options.outDir The folder for the finished site.
 */
export async function buildSite({ root, groups, work, outDir }) {
  rmSync(work, { recursive: true, force: true });
  cpSync(join(root, "docs"), work, { recursive: true });

  const manual = readManual(root, groups);
  const reference = await writeReference(root, join(work, "reference"));

  cpSync(join(import.meta.dirname, "vitepress"), join(work, ".vitepress"), { recursive: true });
  const sidebar = sidebarsOf(manual.sidebar, reference.sections);
  writeFileSync(join(work, ".vitepress/sidebar.json"), JSON.stringify(sidebar));
  await build(work, { outDir });

  return [...manual.problems, ...reference.problems, ...deadLinks(outDir)];
}

/**
 * The sidebar for each part of the site, by path. An entry point's exports are listed only on its own
 * pages, since every page holds the whole of its sidebar.
 */
function sidebarsOf(manual, sections) {
  const links = sections.map(({ text, link }) => ({ text, link }));
  const reference = { text: "Reference", link: "/reference/", items: links };
  const sidebars = { "/": [...manual, reference], "/reference/": [reference] };
  for (const { text, link, items } of sections) {
    sidebars[link] = [
      { ...reference, collapsed: true },
      { text, link, items },
    ];
  }
  return sidebars;
}

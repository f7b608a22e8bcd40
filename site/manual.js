import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

const maxWords = 22_000;

/**
 * Reads the hand-written pages, and checks them against the sidebar and the word limit.
 *
 * @param {string} root The folder that holds docs/ and README.md.
 * @param {Record<string, string[]>} groups The sidebar's page names, by group.
 */
export function readManual(root, groups) {
  const pages = new Map(
    readdirSync(join(root, "docs"))
      .filter((file) => file.endsWith(".md"))
      .map((file) => [basename(file, ".md"), readFileSync(join(root, "docs", file), "utf8")]),
  );
  const problems = [];

  const listed = ["index", ...Object.values(groups).flat()];
  for (const name of pages.keys()) {
    if (!listed.includes(name)) problems.push(`docs/${name}.md is missing from site/sidebar.js.`);
  }
  for (const name of listed) {
    if (!pages.has(name)) problems.push(`The site needs docs/${name}.md, which does not exist.`);
  }

  // Counted as `wc -w` counts, code included.
  const texts = [readFileSync(join(root, "README.md"), "utf8"), ...pages.values()];
  const words = texts.join("\n").match(/\S+/g)?.length ?? 0;
  if (words > maxWords) {
    problems.push(
      `docs/*.md and README.md have ${words} words, over the limit of ${maxWords}. Move detail to doc comments.`,
    );
  }

  const sidebar = Object.entries(groups).map(([text, names]) => ({
    text,
    collapsed: false,
    items: names
      .filter((name) => pages.has(name))
      .map((name) => ({ text: titleOf(pages.get(name)) ?? name, link: `/${name}` })),
  }));
  return { sidebar, problems };
}

function titleOf(page) {
  return /^# (.+)$/m.exec(page)?.[1].replaceAll("`", "");
}

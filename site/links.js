import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const origin = "https://site.invalid";

/**
 * Describes each link in a built site that leads to no file, or to no anchor. VitePress's own check
 * ignores anchors. Links to other sites are not followed.
 *
 * @param {string} folder
 * @returns {string[]}
 */
export function deadLinks(folder) {
  const pages = new Map(
    readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith(".html"))
      .map((file) => [file.replaceAll("\\", "/"), readFileSync(join(folder, file), "utf8")]),
  );
  // Keyed by link, so that a dead link in the sidebar is reported once, and not for every page.
  const dead = new Map();
  for (const [page, html] of pages) {
    for (const [, href] of html.matchAll(/<a\b[^>]*\shref="([^"]*)"/g)) {
      const url = new URL(href, `${origin}/${page}`);
      if (url.origin !== origin) continue;
      const file = decodeURIComponent(url.pathname).replace(/\/$/, "/index.html").slice(1);
      const anchor = decodeURIComponent(url.hash.slice(1));
      const exists = anchor
        ? pages.get(file)?.includes(` id="${anchor}"`)
        : existsSync(join(folder, file));
      const target = anchor ? `${file}#${anchor}` : file;
      if (!exists) dead.set(target, new Set(dead.get(target)).add(page));
    }
  }
  return [...dead].map(([target, from]) => {
    const others = from.size > 3 ? ` and ${from.size - 3} more` : "";
    return `Dead link to ${target}, from ${[...from].slice(0, 3).join(", ")}${others}.`;
  });
}

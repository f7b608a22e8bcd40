import { slug } from "github-slugger";
import { defineConfig } from "vitepress";
// Written beside a copy of this file by site.js.
import sidebar from "./sidebar.json";

export default defineConfig({
  title: "errdefer",
  description: "Go's way with errors and cleanup, for plain async/await.",
  // There is no icon, and this keeps a browser from asking for one.
  head: [["link", { rel: "icon", href: "data:," }]],
  // The search index is one large chunk, which is loaded only when a reader searches.
  vite: { build: { chunkSizeWarningLimit: 2000 } },
  // links.js checks them instead, with their anchors.
  ignoreDeadLinks: true,
  // One file for what every page would otherwise repeat.
  metaChunk: true,
  markdown: {
    // GitHub's anchors, so that one link works both on the site and in the plain Markdown.
    anchor: { slugify: (heading) => slug(heading) },
    // Otherwise braces at the end of a line are read as HTML attributes, and vanish.
    attrs: { disable: true },
    config(markdown) {
      // Otherwise Vue evaluates `{{ … }}` in inline code.
      const render = markdown.renderer.rules.code_inline;
      markdown.renderer.rules.code_inline = (...args) =>
        render(...args).replace("<code", "<code v-pre");
    },
  },
  themeConfig: {
    nav: [
      { text: "Manual", link: "/", activeMatch: "^/(?!reference/)" },
      { text: "Reference", link: "/reference/", activeMatch: "^/reference/" },
    ],
    sidebar,
    outline: [2, 3],
    search: {
      provider: "local",
      options: {
        miniSearch: {
          searchOptions: {
            // The manual and an export rank above the members of types, which repeat each other.
            boostDocument: (id, _term, { titles }) =>
              id.startsWith("/reference/") && titles.length > 0 ? 1 : 4,
          },
        },
      },
    },
  },
});

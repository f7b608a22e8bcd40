import { slug } from "github-slugger";
import { defineConfig } from "vitepress";
// Written beside a copy of this file by site.js.
import sidebar from "./sidebar.json";

export default defineConfig({
  title: "errdefer",
  description: "Go's way with errors and cleanup, for plain async/await.",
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
    search: { provider: "local" },
  },
});

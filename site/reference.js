import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Application, Converter, ReflectionKind, RendererEvent } from "typedoc";
import { ReferenceTheme } from "./reference-theme.js";
import { addSupportingTypes, supportingGroup } from "./supporting-types.js";

const introduction = `# Reference

These pages are generated from the doc comments that your editor shows. They hold each export's
options, defaults and limits.

\`ok\`, \`err\`, \`okAsync\`, \`errAsync\`, \`Result\` and \`ResultAsync\` are re-exported from
[neverthrow](https://github.com/supermacro/neverthrow), which documents them.

## Entry points

`;

/**
 * Writes the reference as Markdown: a section for each entry point, and a page for each export.
 *
 * @param {string} root The folder that holds package.json, tsconfig.json and src/.
 * @param {string} out The folder to write to.
 */
export async function writeReference(root, out) {
  const entries = entriesOf(root);
  const app = await Application.bootstrapWithPlugins({
    plugin: ["typedoc-plugin-markdown"],
    name: "Reference",
    entryPoints: entries.map(({ file }) => file),
    tsconfig: join(root, "tsconfig.json"),
    out,
    readme: "none",
    logLevel: "Warn",
    // `npm run typecheck` does this.
    skipErrorChecking: true,
    alwaysCreateEntryPointModule: true,
    sortEntryPoints: false,
    disableSources: true,
    // neverthrow's exports, and what a class inherits from Error.
    excludeExternals: true,
    excludePrivate: true,
    excludeProtected: true,
    groupOrder: [
      "Functions",
      "Classes",
      "Variables",
      "Interfaces",
      "Type Aliases",
      "Constructors",
      "Properties",
      "Accessors",
      "Methods",
      "*",
      supportingGroup,
    ],
    validation: { notExported: false, invalidLink: true },

    theme: "reference",
    entryFileName: "index",
    hidePageHeader: true,
    useCodeBlocks: true,
    expandParameters: true,
    sanitizeComments: true,
    indexFormat: "table",
    parametersFormat: "table",
    expandObjects: true,
    // Breaks long signatures into lines.
    formatWithPrettier: true,
    prettierConfigFile: join(import.meta.dirname, "reference.prettierrc.json"),
  });
  app.renderer.defineTheme("reference", ReferenceTheme);
  addSupportingTypes(
    app,
    entries.map(({ file }) => file),
  );
  // Ahead of TypeDoc's own listeners, which read the names and tags that these set.
  app.converter.on(
    Converter.EVENT_RESOLVE_BEGIN,
    ({ project }) => {
      project.children.forEach((module, index) => (module.name = entries[index].name));
      categoriesToGroups(project);
    },
    1000,
  );

  const project = await app.convert();
  if (!project) throw new Error("TypeDoc could not read the source. Its errors are above.");
  app.validate(project);
  let sections;
  // The router, which knows each page's address, exists only while the renderer runs.
  app.renderer.on(RendererEvent.END, () => {
    sections = project.children.map((module) => sidebarOf(module, app.renderer.router));
  });
  await app.generateOutputs(project);
  const links = entries.map(({ name }) => `- [${name}](${name}/index.md)\n`);
  writeFileSync(join(out, "index.md"), introduction + links.join(""));

  const problems = project.children.flatMap((module) =>
    (module.groups ?? [])
      .flatMap(({ title, children }) => (title === supportingGroup ? [] : children))
      .filter((member) => !isDocumented(member))
      .map((member) => `${member.name}, an export of ${module.name}, has no doc comment.`),
  );
  if (app.logger.hasErrors() || app.logger.validationWarningCount > 0) {
    problems.push("TypeDoc found a dead link or an error in a doc comment. See its output above.");
  }
  return { sections, problems };
}

/** An entry point's part of the sidebar: its exports, by group. */
function sidebarOf({ name, groups = [] }, router) {
  const items = groups.map(({ title, children }) => ({
    text: title,
    items: children
      .filter((member) => router.hasOwnDocument(member))
      .map((member) => ({ text: member.name, link: `/reference/${router.getFullUrl(member)}` })),
  }));
  return { text: name, link: `/reference/${name}/`, items };
}

function entriesOf(root) {
  const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return Object.keys(manifest.exports)
    .filter((key) => key !== "./package.json")
    .map((key) => ({
      name: manifest.name + key.slice(1),
      file: join(root, "src", key, "index.ts"),
    }));
}

/**
 * Makes each `@category` a heading beside "Functions" and "Classes". Left as a category, it would
 * replace those headings with one named "Other".
 */
function categoriesToGroups(project) {
  for (const { comment } of Object.values(project.reflections)) {
    for (const tag of comment?.getTags("@category") ?? []) tag.tag = "@group";
  }
}

/** One comment serves all of a function's overloads, as it does in an editor. */
function isDocumented(member) {
  // A name that two entry points export is checked where it is described.
  if (member.kindOf(ReflectionKind.Reference)) return true;
  return [member, ...member.getAllSignatures()].some(({ comment }) => comment?.summary.length);
}

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Application, Converter, ReflectionKind } from "typedoc";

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
    // What a class inherits from Error, for example.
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
    ],
    validation: { notExported: false, invalidLink: true },

    entryFileName: "index",
    hidePageHeader: true,
    useCodeBlocks: true,
    expandParameters: true,
    sanitizeComments: true,
    indexFormat: "table",
    parametersFormat: "table",
    pageTitleTemplates: { member: "{name}" },
  });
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
  await app.generateOutputs(project);

  const problems = project.children.flatMap((module) =>
    (module.children ?? [])
      .filter((member) => !isDocumented(member))
      .map((member) => `${member.name}, an export of ${module.name}, has no doc comment.`),
  );
  if (app.logger.hasErrors() || app.logger.validationWarningCount > 0) {
    problems.push("TypeDoc found a dead link or an error in a doc comment. See its output above.");
  }
  const items = entries.map(({ name }) => ({ text: name, link: `/reference/${name}/` }));
  return { sidebar: { text: "Reference", link: "/reference/", collapsed: false, items }, problems };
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

import { MarkdownTheme } from "typedoc-plugin-markdown";

/** TypeDoc's Markdown, reordered so that the prose and the example come before the long generic types. */
export class ReferenceTheme extends MarkdownTheme {
  getRenderContext(page) {
    const context = super.getRenderContext(page);
    const { partials } = context;
    partials.signature = (model, options) => signature(partials, model, options);
    // As declared, a title would have every type parameter, with its constraint and its default.
    partials.pageTitle = () => page.model.name;
    return context;
  }

  render(page) {
    return super.render(page).replace(/^(## Type Parameters\n[^]*?\n)(## [^]*)/m, "$2\n\n$1");
  }
}

function signature(partials, model, { headingLevel, hideTitle, multipleSignatures, accessor }) {
  const heading = (text) => `${"#".repeat(headingLevel)} ${text}`;
  const comment = model.comment ?? (multipleSignatures ? undefined : model.parent.comment);
  const parts = [];
  if (comment) parts.push(partials.comment(comment, { headingLevel, showTags: true }));

  // The title is hidden for a callback, whose type has been printed already.
  if (!hideTitle) {
    if (comment?.blockTags.length) parts.push(heading("Signature"));
    parts.push(partials.signatureTitle(model, { accessor }));
  }
  // A code block has no links, so these repeat its types with links to their pages.
  const parameters = model.parameters ?? [];
  if (hideTitle ? parameters.some((each) => each.comment) : parameters.length > 0) {
    parts.push(heading("Parameters"), partials.parametersTable(parameters));
  }
  if (!hideTitle && model.type) parts.push(partials.signatureReturns(model, { headingLevel }));
  return parts.join("\n\n");
}

import { Comment, CommentTag, Converter, ReflectionKind, TypeScript as ts } from "typedoc";

export const supportingGroup = "Supporting types (not exported)";

/**
 * Adds the types that no entry point exports, but that an export mentions and that have a documented
 * member. Some functions' options are such types, and an editor shows their comments.
 *
 * @param {import("typedoc").Application} app
 * @param {string[]} files The entry points.
 */
export function addSupportingTypes(app, files) {
  let seen;
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, module) => {
    if (!module.kindOf(ReflectionKind.Module)) return;
    const { checker, program } = context;
    const resolve = (symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    const exportsOf = (symbol) => checker.getExportsOfModule(symbol).map(resolve);
    seen ??= new Set(
      files.flatMap((file) => exportsOf(checker.getSymbolAtLocation(program.getSourceFile(file)))),
    );

    const visitDeclarations = ({ declarations = [] }) => declarations.filter(isOwn).forEach(visit);
    const visit = (node) => {
      // A function's body is no part of its type.
      if (ts.isBlock(node)) return;
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      const symbol = found && resolve(found);
      const isType = symbol && symbol.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias);
      if (isType && !seen.has(symbol)) {
        seen.add(symbol);
        if (symbol.declarations?.filter(isOwn).some(hasDocumentedMember)) add(symbol);
        visitDeclarations(symbol);
      }
      ts.forEachChild(node, visit);
    };
    const add = (symbol) => {
      app.converter.convertSymbol(context.withScope(module), symbol);
      const type = context.getReflectionFromSymbol(symbol);
      if (!type) return;
      type.comment ??= new Comment();
      type.comment.blockTags.push(
        new CommentTag("@group", [{ kind: "text", text: supportingGroup }]),
      );
    };
    exportsOf(context.getSymbolFromReflection(module)).forEach(visitDeclarations);
  });
}

function isOwn(declaration) {
  return !declaration.getSourceFile().isDeclarationFile;
}

function hasDocumentedMember(node) {
  const isDocumented = ts.isTypeElement(node) && ts.getJSDocCommentsAndTags(node).length > 0;
  return isDocumented || !!ts.forEachChild(node, hasDocumentedMember);
}

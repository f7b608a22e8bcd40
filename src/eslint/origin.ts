import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import ts from "typescript";
import type { Source } from "./rule.js";
import type { Node } from "./syntax.js";

// A function is known by where its type was declared, so no import, alias or destructuring hides it,
// and nothing else with its name is taken for it.

interface Package {
  readonly name: string;
  readonly root: string;
}

const packages = new Map<string, Package | undefined>();

function packageAt(folder: string): Package | undefined {
  if (!packages.has(folder)) {
    const name = nameIn(join(folder, "package.json"));
    const parent = dirname(folder);
    const above = (): Package | undefined => (parent === folder ? undefined : packageAt(parent));
    packages.set(folder, name === undefined ? above() : { name, root: folder });
  }
  return packages.get(folder);
}

function nameIn(manifest: string): string | undefined {
  try {
    const { name }: { name?: unknown } = JSON.parse(readFileSync(manifest, "utf8"));
    return typeof name === "string" ? name : undefined;
  } catch {
    // Most folders have no manifest.
    return undefined;
  }
}

function isIn(name: string, declaration: ts.Node | undefined): boolean {
  const file = declaration?.getSourceFile().fileName;
  if (file === undefined) return false;
  const owner = packageAt(dirname(file));
  // A package's own tests and examples are users of it like any other.
  return owner?.name === name && /^(src|dist)[\\/]/.test(relative(owner.root, file));
}

/** The name of `symbol`, if this library declares it. */
export function libraryName(symbol: ts.Symbol | undefined): string | undefined {
  return isIn("errdefer", symbol?.declarations?.[0]) ? symbol?.name : undefined;
}

function declarationCalled(source: Source, node: Node | undefined): ts.Declaration | undefined {
  if (node?.type !== "CallExpression") return undefined;
  return source.typeOf(node.callee).getNonNullableType().getCallSignatures()[0]?.declaration;
}

function declaredName(declaration: ts.Node): string {
  // A node that declares nothing has no name.
  const name = ts.getNameOfDeclaration(declaration as ts.Declaration);
  return name && ts.isIdentifier(name) ? name.text : "";
}

/**
 * The name of the library's function that `node` calls: `"check"`, say, or `"s.use"` for a member of
 * a scope. It is `""` for any other node, as in the two functions below.
 */
export function libraryCall(source: Source, node: Node | undefined): string {
  const declaration = declarationCalled(source, node);
  if (!declaration || !isIn("errdefer", declaration)) return "";
  if (ts.isFunctionDeclaration(declaration)) return declaredName(declaration);
  // `route`, `route.use`, and the builder that `route.use` gives.
  if (declaredName(declaration.parent) === "RouteBuilder") return "route";
  if (declaredName(declaration.parent) === "ClientCall") return "client call";
  // Getters, or properties in the declarations of an earlier release.
  const member = ts.findAncestor(
    declaration,
    (node) => ts.isGetAccessor(node) || ts.isPropertySignature(node),
  );
  const isOfScope = member && /^(Sync)?Scope$/.test(declaredName(member.parent));
  return isOfScope ? `s.${declaredName(member)}` : "";
}

/** The name of neverthrow's function or method that `node` calls. */
export function neverthrowCall(source: Source, node: Node | undefined): string {
  const declaration = declarationCalled(source, node);
  return declaration && isIn("neverthrow", declaration) ? declaredName(declaration) : "";
}

/** The language's own method that `node` calls, as `"Array.map"` or `"PromiseConstructor.all"`. */
export function builtInCall(source: Source, node: Node | undefined): string {
  const declaration = declarationCalled(source, node);
  if (!declaration || !ts.isInterfaceDeclaration(declaration.parent)) return "";
  if (!source.program.isSourceFileDefaultLibrary(declaration.getSourceFile())) return "";
  return `${declaration.parent.name.text.replace(/^Readonly/, "")}.${declaredName(declaration)}`;
}

import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { TSESTree } from "@typescript-eslint/utils";
import ts from "typescript";
import type { Source } from "./rule.js";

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

function declarationCalled(source: Source, node: TSESTree.Node): ts.Declaration | undefined {
  if (node.type !== "CallExpression") return undefined;
  return source.typeOf(node.callee).getNonNullableType().getCallSignatures()[0]?.declaration;
}

function functionName(declaration: ts.Node): string | undefined {
  // A node that declares nothing has no name.
  const name = ts.getNameOfDeclaration(declaration as ts.Declaration);
  return name && ts.isIdentifier(name) ? name.text : undefined;
}

/**
 * Which of the library's functions `node` calls, if it is such a call: `"check"`, say, or `"s.use"`
 * for a member of a scope.
 */
export function libraryCall(source: Source, node: TSESTree.Node): string | undefined {
  const declaration = declarationCalled(source, node);
  if (!declaration || !isIn("errdefer", declaration)) return undefined;
  if (ts.isFunctionDeclaration(declaration)) return functionName(declaration);
  // `route`, `route.use`, and what that gives.
  if (functionName(declaration.parent) === "RouteBuilder") return "route";
  // Getters, or properties in the declarations of an earlier release.
  const member = ts.findAncestor(
    declaration,
    (node) => ts.isGetAccessor(node) || ts.isPropertySignature(node),
  );
  const owner = member && functionName(member.parent);
  return member && (owner === "Scope" || owner === "SyncScope")
    ? `s.${functionName(member)}`
    : undefined;
}

/** Which of neverthrow's functions or methods `node` calls, if it is such a call. */
export function neverthrowCall(source: Source, node: TSESTree.Node): string | undefined {
  const declaration = declarationCalled(source, node);
  return declaration && isIn("neverthrow", declaration) ? functionName(declaration) : undefined;
}

/** Which method of the language's own `node` calls, as `"Array.map"` or `"PromiseConstructor.all"`. */
export function builtInCall(source: Source, node: TSESTree.Node): string | undefined {
  const declaration = declarationCalled(source, node);
  if (!declaration || !source.program.isSourceFileDefaultLibrary(declaration.getSourceFile())) {
    return undefined;
  }
  if (!ts.isInterfaceDeclaration(declaration.parent)) return undefined;
  return `${declaration.parent.name.text.replace(/^Readonly/, "")}.${functionName(declaration)}`;
}

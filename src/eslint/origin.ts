import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import ts from "typescript";
import type { Source } from "./rule.js";
import type { Call, Node } from "./syntax.js";

// A function is known by where its type was declared, so no import, alias or destructuring hides it,
// and nothing else with its name is taken for it.

// For each folder, the name of the package that has it in its src/ or dist/.
const owners = new Map<string, string | undefined>();

function ownerOf(folder: string, below = ""): string | undefined {
  const name = nameIn(join(folder, "package.json"));
  // A package's own tests and examples are users of it like any other.
  if (name !== undefined) return below === "src" || below === "dist" ? name : undefined;
  return dirname(folder) === folder ? undefined : ownerOf(dirname(folder), basename(folder));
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
  if (!declaration) return false;
  const folder = dirname(declaration.getSourceFile().fileName);
  if (!owners.has(folder)) owners.set(folder, ownerOf(folder));
  return owners.get(folder) === name;
}

/** The name of `symbol`, if this library declares it. */
export function libraryName(symbol: ts.Symbol | undefined): string | undefined {
  return isIn("errdefer", symbol?.declarations?.[0]) ? symbol?.name : undefined;
}

/** The overload that `call` calls, with its type arguments inferred. */
export function resolvedSignature(source: Source, call: Call): ts.Signature | undefined {
  const node = source.tsNode(call);
  return ts.isCallExpression(node) ? source.checker.getResolvedSignature(node) : undefined;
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

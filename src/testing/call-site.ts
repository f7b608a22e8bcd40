import { isAbsolute, relative } from "node:path";
import { type Frame, frameLines, isLibraryFile, parseFrame } from "../diagnostics/frames.js";

/** Where the user's code asked for a resource. Each place is `file:line:column`. */
export interface CallSite {
  readonly at: string;
  /** The line that called the function around `at`, which tells apart the uses of one acquirer. */
  readonly via: string | undefined;
}

const MAX_FRAMES = 40;
// The library's files that say nothing about which resource it is, in src or in dist.
const ENGINE_FILE = /[\\/]((testing|resources|engine|boundary)[\\/][^\\/]+|errdefer-core\.js)$/;

/**
 * The innermost line of the user's code on the stack; failing that, of an adapter or a dependency.
 * It reads the stack as text, because that is what test runners apply source maps to.
 */
export function callSite(): CallSite {
  const lines = frameLines(deepStack());
  const frames = lines.map(parseFrame);
  const index = frames.findIndex(isUsers);
  const [first, next] = index < 0 ? [] : frames.slice(index);
  if (first) {
    // Whether a caller is awaiting yet depends on timing, so only a direct caller counts.
    const isDirect = next && isUsers(next) && !lines[index + 1]?.startsWith("at async ");
    return { at: placeOf(first), via: isDirect ? placeOf(next) : undefined };
  }
  const nearest = frames.find(
    ({ file = "" }) => isAbsolute(file) && !(isLibraryFile(file) && ENGINE_FILE.test(file)),
  );
  return { at: nearest ? placeOf(nearest) : "an unknown line", via: undefined };
}

/** A call site as text. */
export function describeSite({ at, via }: CallSite): string {
  return via ? `${at} via ${via}` : at;
}

function deepStack(): string | undefined {
  const limit = Error.stackTraceLimit;
  // Reflect.set does not throw where the built-ins are frozen.
  Reflect.set(Error, "stackTraceLimit", MAX_FRAMES);
  const { stack } = new Error();
  Reflect.set(Error, "stackTraceLimit", limit);
  return stack;
}

function isUsers({ file = "" }: Frame): boolean {
  return isAbsolute(file) && !isLibraryFile(file) && !/[\\/]node_modules[\\/]/.test(file);
}

function placeOf({ file = "", line, column }: Frame): string {
  return `${relative(process.cwd(), file).replaceAll("\\", "/")}:${line}:${column}`;
}

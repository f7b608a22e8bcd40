import { isAbsolute, relative } from "node:path";
import { fileURLToPath } from "node:url";

/** Where the user's code asked for a resource. Each place is `file:line:column`. */
export interface CallSite {
  readonly at: string;
  /** The line that called the function around `at`, which tells apart the uses of one acquirer. */
  readonly via: string | undefined;
}

interface StackFrame {
  /** With forward slashes. Empty for the runtime's own frames. */
  readonly file: string;
  readonly position: string;
  /** Whether it waits for the frames above it, rather than having called them. */
  readonly awaiting: boolean;
}

const MAX_FRAMES = 40;
const OWN_FILE = /\/(?:(?:esm|cjs)\/)?testing\/call-site\.[jt]s$/;
const ENGINE_FILE = /\/(?:testing|resources|engine|boundary)\/[^/]+$/;

/**
 * The innermost line of the user's code on the stack; failing that, of an adapter or a dependency.
 * It reads the stack as text, because that is what test runners apply source maps to.
 */
export function callSite(): CallSite {
  const frames = stackFrames();
  // This file's own path gives src, or dist with both of its builds. In a bundle it gives nothing.
  const own = frames[0]?.file ?? "";
  const library = OWN_FILE.test(own) ? own.replace(OWN_FILE, "/") : undefined;
  const inLibrary = (file: string): boolean => library !== undefined && file.startsWith(library);
  const isUsers = ({ file }: StackFrame): boolean =>
    file !== "" && !inLibrary(file) && !file.includes("/node_modules/");

  const index = frames.findIndex(isUsers);
  const [first, next] = index < 0 ? [] : frames.slice(index);
  if (first) {
    // Whether a caller is waiting yet depends on timing, so only a direct one counts.
    const direct = next && !next.awaiting && isUsers(next);
    return { at: placeOf(first), via: direct ? placeOf(next) : undefined };
  }
  const nearest = frames.find(({ file }) => file && !(inLibrary(file) && ENGINE_FILE.test(file)));
  return { at: nearest ? placeOf(nearest) : "an unknown line", via: undefined };
}

/** A call site as text. */
export function describeSite({ at, via }: CallSite): string {
  return via ? `${at} via ${via}` : at;
}

function stackFrames(): StackFrame[] {
  const limit = Error.stackTraceLimit;
  // Reflect.set does not throw where the built-ins are frozen.
  Reflect.set(Error, "stackTraceLimit", MAX_FRAMES);
  const { stack } = new Error();
  Reflect.set(Error, "stackTraceLimit", limit);
  return String(stack).split("\n").slice(1).map(parseFrame);
}

function parseFrame(line: string): StackFrame {
  const [, awaiting, rest = ""] = /^\s*at (async )?(.*)$/.exec(line) ?? [];
  const place = rest.endsWith(")") ? rest.slice(rest.indexOf(" (") + 2, -1) : rest;
  const [, source = "", position = ""] = /^(.*):(\d+:\d+)$/.exec(place) ?? [];
  const path = source.startsWith("file:///") ? fileURLToPath(source) : source;
  const file = isAbsolute(path) ? path.replaceAll("\\", "/") : "";
  return { file, position, awaiting: awaiting !== undefined };
}

function placeOf({ file, position }: StackFrame): string {
  return `${relative(process.cwd(), file).replaceAll("\\", "/")}:${position}`;
}

/** One line of a stack. */
export interface Frame {
  readonly name?: string;
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
}

/** The frames of `stack` as they are printed, without its `message`, which may quote another stack. */
export function frameLines(stack: unknown, message?: string): string[] {
  if (typeof stack !== "string") return [];
  // V8 puts the message first. Firefox and Safari give frames alone.
  const start = message === undefined ? -1 : stack.indexOf(`: ${message}`);
  return stack
    .slice(start < 0 ? 0 : start + (message?.length ?? 0) + 2)
    .split("\n")
    .filter((line) => /^\s+at |@.*:\d+$/.test(line))
    .map((line) => line.trim());
}

/** A printed frame as data. It is read from the text because that is what source maps are applied to. */
export function parseFrame(text: string): Frame {
  const [, caller = "", place = ""] =
    /^at (?:async )?(.*?) \((.*)\)$/.exec(text) ??
    /^at (?:async )?()(.*)$/.exec(text) ??
    /^([^@]*)@(.*)$/.exec(text) ??
    [];
  const [, source, line, column] = /^(.*):(\d+):(\d+)$/.exec(place) ?? [];
  // V8 adds the receiver's class and any other key that the function was called by.
  const name = caller.replace(/^(Object|Module)\.| \[as .*\]$/g, "");
  return {
    ...(name && !name.endsWith("<anonymous>") && { name }),
    ...(source && { file: pathOf(source), line: Number(line), column: Number(column) }),
  };
}

function pathOf(source: string): string {
  if (!source.startsWith("file://")) return source;
  const path = source.replace(/^file:\/\/(\/(?=[a-z]:))?/i, "");
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

// This code is in src, or in the core's chunk of either build in dist.
const OWN_FILE = /(diagnostics[\\/]frames\.ts|(esm|cjs)[\\/]chunks[\\/]errdefer-core\.js)$/;
const INSTALLED = /node_modules[\\/]errdefer[\\/]/;

let root: string | undefined;

/** Whether `file` is one of this library's. In a bundle, none can be told from the user's. */
export function isLibraryFile(file: string | undefined): boolean {
  if (root === undefined) {
    const own = parseFrame(frameLines(new Error().stack)[0] ?? "").file;
    if (own) root = OWN_FILE.test(own) ? own.replace(OWN_FILE, "") : "";
  }
  return !!file && ((!!root && file.startsWith(root)) || INSTALLED.test(file));
}

/** The frames of a stack, with each run of the library's own folded into one line. */
export function folded(frames: readonly string[]): string[] {
  const lines: string[] = [];
  let run = 0;
  for (const frame of frames) {
    if (isLibraryFile(parseFrame(frame).file)) {
      if (run++) lines.pop();
      lines.push(`at errdefer (${run} frame${run > 1 ? "s" : ""})`);
    } else {
      run = 0;
      lines.push(frame);
    }
  }
  return lines;
}

import { read } from "../platform/values.js";
import { frameLines, isLibraryFile, parseFrame } from "./frames.js";
import { layersOf } from "./history.js";
import { marksOf } from "./suppressed.js";
import type { Note } from "./trail.js";

/** One place that an error was returned through: a line of code, or a named scope, a task or an attempt. */
export interface TraceStep {
  readonly name?: string;
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
}

/** A step, and how it is printed. */
export interface PrintedStep {
  readonly step: TraceStep;
  readonly text: string;
}

const MAX_STEPS = 64;

/**
 * The way that an error came, innermost first: each `check` and `yield*` that passed it on, and each
 * named scope or acquirer, task and attempt that it left. The way of an error inside `wrapError`, a
 * Panic or a CleanupError comes first. Of a long way, both ends are kept.
 *
 * An error that many calls share has the way of the latest. Pass the Err itself to get that of one call.
 *
 * @example
 * const [origin] = traceOf(result.error); // { name: "insertOrder", file: "/app/orders.ts", line: 31, … }
 */
export function traceOf(error: unknown): TraceStep[] {
  return stepsOf(error).map(({ step }) => step);
}

export function stepsOf(error: unknown): PrintedStep[] {
  const notes = layersOf(error)
    .flatMap((layer) => marksOf(layer).reverse())
    .flatMap(({ note }) => note ?? [])
    .filter((note) => !note.suppressed);
  const steps = notes.flatMap((note, i) =>
    repeats(note, notes[i - 1]) ? [] : (stepOf(note) ?? []),
  );
  if (steps.length <= MAX_STEPS) return steps;
  const [first, last] = [steps.slice(0, MAX_STEPS / 2), steps.slice(1 - MAX_STEPS / 2)];
  return [...first, { step: { name: "…" }, text: "…" }, ...last];
}

// A task's or an attempt's step has named its group already.
function repeats(note: Note, before: Note | undefined): boolean {
  const isPart = (each: Note): boolean => (each.task ?? each.attempt) !== undefined;
  return !!before && !!note.name && note.name === before.name && isPart(before) && !isPart(note);
}

function stepOf(note: Note): PrintedStep | undefined {
  const { name, task, attempt, body } = note;
  const quoted = name && JSON.stringify(name);
  if (task !== undefined) return named(`task ${task}${quoted ? ` of ${quoted}` : ""}`);
  if (attempt !== undefined) return named(`${quoted ? `${quoted}, ` : ""}attempt ${attempt}`);
  if (name && quoted) return { step: { name }, text: quoted };

  const [line] = frameLines(read(note, "stack"));
  const frame = line ? parseFrame(line) : {};
  if (isLibraryFile(frame.file)) return undefined;
  if (!frame.file)
    return body === undefined ? undefined : named(body.replace(/^bound /, "") || "(anonymous)");
  const place = `${frame.file.replace(/^.*[\\/]|\?.*/g, "")}:${frame.line}`;
  return { step: frame, text: frame.name ? `${frame.name} (${place})` : place };
}

function named(name: string): PrintedStep {
  return { step: { name }, text: name };
}

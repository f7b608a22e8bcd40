import { read } from "../platform/values.js";
import { frameLines, isLibraryFile, parseFrame } from "./frames.js";
import { layersOf } from "./history.js";
import { marksOf } from "./suppressed.js";
import { MAX_MARKS, type Note } from "./trail.js";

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
const MAX_NAME = 200;

/**
 * The way that an error came, innermost first: each `check` and `yield*` that passed it on, and each
 * named scope or acquirer, task and attempt that it left. The way of an error inside `wrapError`, a
 * Panic or a CleanupError comes first. Of a long way, the start and the last step are kept.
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
  const marks = layersOf(error).flatMap((layer) => marksOf(layer).reverse());
  const notes = marks.flatMap(({ note }) => (note && !note.suppressed ? note : []));
  const steps = notes.flatMap((note, i) => (repeats(note, notes[i - 1]) ? [] : stepsFor(note)));
  const hasGap = steps.length > MAX_STEPS || marks.some(({ depth }) => depth === MAX_MARKS);
  if (!hasGap) return steps;
  return [...steps.slice(0, -1).slice(0, MAX_STEPS - 2), named("…"), ...steps.slice(-1)];
}

// A task's or an attempt's step has named its group already.
function repeats(note: Note, before: Note | undefined): boolean {
  const isPart = (each: Note): boolean => (each.task ?? each.attempt) !== undefined;
  return !!before && !!note.name && note.name === before.name && isPart(before) && !isPart(note);
}

function stepsFor(note: Note): PrintedStep[] {
  const { task, attempt } = note;
  const name = note.name?.slice(0, MAX_NAME);
  const quoted = name && JSON.stringify(name);
  if (task !== undefined) return [named(`task ${task}${quoted ? ` of ${quoted}` : ""}`)];
  if (attempt !== undefined) return [named(`${quoted ? `${quoted}, ` : ""}attempt ${attempt}`)];
  if (name && quoted) return [{ step: { name }, text: quoted }];

  const body = note.body?.replace(/^(bound )+/, "");
  const [line] = frameLines(read(note, "stack"));
  const frame = line ? parseFrame(line) : {};
  if (isLibraryFile(frame.file)) return [];
  if (!frame.file) return body === undefined ? [] : [named(body || "(anonymous)")];
  const place = `${frame.file.replace(/^.*[\\/]|\?.*/g, "")}:${frame.line}`;
  const step = { step: frame, text: frame.name ? `${frame.name} (${place})` : place };
  // The line is in a generator that the body delegated to, so the body's own `yield*` has none.
  const isHelper = body && frame.name && !frame.name.split(".").includes(body);
  return isHelper ? [step, named(body)] : [step];
}

function named(name: string): PrintedStep {
  return { step: { name }, text: name };
}

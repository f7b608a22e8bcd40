import { nameOf, read } from "../platform/values.js";
import { frameLines, isLibraryFile, parseFrame } from "./frames.js";
import { readTrace } from "./install.js";
import { MAX_DEPTH } from "./recorder.js";
import type { RecordedStep, TraceNode } from "./store.js";

/** One place that an error was returned through: a line of code, or a named scope, a task or an attempt. */
export interface TraceStep {
  /** The name of the function or the scope. */
  readonly name?: string;
  /** The file. The place follows source maps whenever stacks do. */
  readonly file?: string;
  /** The line, from 1. */
  readonly line?: number;
  /** The column, from 1. */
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
 * The return trace of an error or an Err, innermost step first: each `check` and `yield*` that passed
 * it on, and each named scope, named acquirer, task and attempt that it left. A trace survives
 * `wrapError`, a Panic and a CleanupError. It has at most 64 steps: the first ones, and the last.
 *
 * The trace of an Err leaves out any step that may belong to another call, such as the steps before a
 * `check` whose throw waited in an async `finally`. The trace of a bare error is that of the latest
 * call that the error left, and is empty once concurrent calls are seen to share the error. So where
 * calls share an error, pass the Err itself.
 *
 * `yield*` of an Err that neverthrow made has no line, so its step is the function's name. There are no
 * lines at all for an error that was declared with `stack: false`, or on an engine without V8's stack
 * API. An error that is a string has no trace.
 *
 * @example
 * const [origin] = traceOf(result.error); // { name: "insertOrder", file: "/app/orders.ts", line: 31, … }
 */
export function traceOf(error: unknown): TraceStep[] {
  return stepsOf(readTrace(error)).map(({ step }) => step);
}

/** The steps of a trace, as users see them. */
export function stepsOf(trace: readonly TraceNode[]): PrintedStep[] {
  const recorded = trace.flatMap(({ step }) => (step && !step.suppressed ? step : []));
  const steps = recorded.flatMap((each, i) =>
    repeats(each, recorded[i - 1]) ? [] : printed(each),
  );
  const hasGap = steps.length > MAX_STEPS || trace.some(({ depth }) => depth === MAX_DEPTH);
  if (!hasGap) return steps;
  return [...steps.slice(0, -1).slice(0, MAX_STEPS - 2), named("…"), ...steps.slice(-1)];
}

// A task's or an attempt's step has named its group already.
function repeats(recorded: RecordedStep, before: RecordedStep | undefined): boolean {
  const isPart = (each: RecordedStep): boolean => (each.task ?? each.attempt) !== undefined;
  return (
    !!before &&
    !!recorded.name &&
    recorded.name === before.name &&
    isPart(before) &&
    !isPart(recorded)
  );
}

function printed(recorded: RecordedStep): PrintedStep[] {
  const { task, attempt } = recorded;
  const name = recorded.name?.slice(0, MAX_NAME);
  const quoted = name && JSON.stringify(name);
  if (task !== undefined) return [named(`task ${task}${quoted ? ` of ${quoted}` : ""}`)];
  if (attempt !== undefined) return [named(`${quoted ? `${quoted}, ` : ""}attempt ${attempt}`)];
  if (name && quoted) return [{ step: { name }, text: quoted }];

  const body = recorded.body ? nameOf(recorded.body).replace(/^(bound )+/, "") : undefined;
  const [line] = frameLines(read(recorded, "stack"));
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

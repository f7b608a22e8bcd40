import { type Err, err } from "../neverthrow.js";
import { declarationOf } from "../errors/declare.js";
import { type Recorder, type Step } from "../errors/diagnostics-hook.js";
import { type Callable, isObject, isResult, read } from "../platform/values.js";
import { latestHistory, layersOf, nodesOf } from "./lookup.js";
import {
  carriedBy,
  carry,
  findHistory,
  type History,
  historyOf,
  now,
  type PendingThrow,
  type RecordedStep,
  type TraceNode,
} from "./store.js";

// The rule that keeps one call's steps out of another call's trace:
//
// 1. A trace belongs to an Err: a step extends the trace of the Err that it was given, and `check` hands
//    that trace to the call that catches its throw, if the throw arrives without waiting on the way.
// 2. An error that is read without its Err has the trace of its latest call, after any that it had
//    earlier in that call, if it was made there.
// 3. Once the same error turns up in another call, only what passed from Err to Err is kept.

type Failure = Err<unknown, unknown>;

/** Beyond this depth each node takes the place of the last, so that both ends of a trace are kept. */
export const MAX_DEPTH = 100;

const MAX_MICROTASKS = 100;

const EMPTY: TraceNode = { depth: 0 };

export const recorder: Recorder = {
  begin: now,

  created(error) {
    const history = historyOf(error);
    if (history) history.createdAt = history.firstSeenAt;
  },

  checked(error, source, check) {
    const history = historyOf(error);
    if (!history) return;
    // Two throws are on their way, and a `catch` cannot tell which is which.
    if (history.pendingThrow) markShared(history, history.pendingThrow.time);
    history.pendingThrow = { step: {}, trace: takeTrace(source, error), time: now() };
    captureLine(history.pendingThrow.step, error, check);
    void expire(history, history.pendingThrow);
  },

  caught: (thrown, began) => carry(err(thrown), infer(thrown, began, true), thrown),

  append(failure, began, step, isOwner) {
    const { error } = failure;
    const carried = carriedBy(failure);
    let trace = takeTrace(failure, error);
    if (!trace) trace = infer(error, began, false);
    else if (carried?.error === error) follow(findHistory(error), trace);
    else restart(findHistory(error), began);
    if (step) trace = extend(trace, step);
    if (carried) carried.nextStep = step;
    setLatest(error, trace, began, isOwner);
    const own = carriedBy(failure);
    return own?.trace === trace && own.error === error ? failure : carry(err(error), trace, error);
  },

  copy(target, source) {
    const carried = carriedBy(source);
    if (carried) carry(target, carried.trace, carried.error);
  },

  copyIfSame(target, source) {
    const error = isResult(target) ? read(target, "error") : undefined;
    if (isObject(target) && layersOf(error).includes(read(source, "error"))) {
      recorder.copy(target, source);
    }
  },

  yielding(failure) {
    const { error } = failure;
    return carry(err(error), takeTrace(failure, error), carriedBy(failure)?.error);
  },

  locate(failure, callee) {
    const step = carriedBy(failure)?.nextStep;
    if (step) captureLine(step, read(failure, "error"), callee);
  },

  suppressedIn: (failure: Failure) =>
    nodesOf(carriedBy(failure)?.trace, true).flatMap(({ step }) => step?.suppressed ?? []),
};

/**
 * A throw takes a few microtasks to pass through each async function. One that no call has caught by
 * then was caught by hand, or is waiting in a `finally`. The next call to catch that error may be any call.
 */
async function expire(history: History, thrown: PendingThrow): Promise<void> {
  for (let i = 0; i < MAX_MICROTASKS && history.pendingThrow === thrown; i++) await undefined;
  thrown.isExpired = true;
}

/** The trace of an Err. One that has none gets an empty trace, so that a second use is noticed. */
function takeTrace(carrier: unknown, error: unknown): TraceNode | undefined {
  const carried = carriedBy(carrier);
  if (!carried && isObject(carrier)) carry(carrier, EMPTY, error);
  return carried?.trace;
}

/** If `trace` is not the error's latest, another call has had the error meanwhile. */
function follow(history: History | undefined, trace: TraceNode): void {
  if (history?.trace && history.trace !== trace) markShared(history, history.leftAt);
}

/** The trace of an error that arrives with none, in a call that `began` at that time. */
function infer(error: unknown, began: number, isThrown: boolean): TraceNode {
  const history = latestHistory(error);
  const trace = (history && inferFrom(history, began, isThrown)) ?? EMPTY;
  setLatest(error, trace, began);
  return trace;
}

function inferFrom(history: History, began: number, isThrown: boolean): TraceNode | undefined {
  const { pendingThrow } = history;
  const isCaught = isThrown && pendingThrow && pendingThrow.time > began;
  if (isCaught) history.pendingThrow = undefined;
  const check = isCaught && !pendingThrow.isExpired ? pendingThrow : undefined;
  const isMadeHere = history.began > began && history.createdAt > began;
  if (check?.trace) follow(history, check.trace);
  else if (!isMadeHere) restart(history, began);
  if (history.sharedAt > began) return undefined;

  const inference = (history.inference ??= { holds: true });
  const earlier = isMadeHere
    ? { ...extend(history.trace), inference, isForErrorAlone: true }
    : undefined;
  if (!check) return earlier;
  return { ...extend(extend(check.trace ?? earlier, check.step)), inference };
}

/** The error is about to get a trace that does not continue its latest. */
function restart(history: History | undefined, began: number): void {
  if (!history?.trace) return;
  // A call that ran within this one may be a part of this one, so it does not prove any sharing.
  if (history.began > began) dropInferences(history);
  else markShared(history, history.leftAt);
}

/** `time` is when the other call last had the error. */
function markShared(history: History, time: number): void {
  history.sharedAt = Math.max(history.sharedAt, time);
  dropInferences(history);
}

function dropInferences(history: History): void {
  if (history.inference) history.inference.holds = false;
  history.inference = undefined;
}

function setLatest(error: unknown, trace: TraceNode, began: number, isOwner?: boolean): void {
  const history = historyOf(error);
  if (!history) return;
  history.trace = trace;
  history.began = began;
  history.leftAt = now();
  if (isOwner) history.sharedAt = 0;
}

function extend(trace: TraceNode = EMPTY, step?: Step): TraceNode {
  const { depth } = trace;
  if (depth === MAX_DEPTH && !trace.step?.suppressed) return { ...trace, step: step ?? trace.step };
  return { step, previous: trace, depth: Math.min(depth + 1, MAX_DEPTH) };
}

/** Puts the line that called `callee` into `step`, unless `error` was declared with `stack: false`. */
function captureLine(step: RecordedStep, error: unknown, callee: Callable): void {
  const limit = Error.stackTraceLimit;
  if (!limit || declarationOf(error)?.stack === false) return;
  try {
    Error.stackTraceLimit = 1;
    Error.captureStackTrace?.(step, callee);
    Error.stackTraceLimit = limit;
  } catch {
    // The built-ins are frozen, or a user's `prepareStackTrace` has thrown. The step has no line.
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}

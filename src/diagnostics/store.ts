import type { Step } from "../errors/diagnostics-hook.js";
import { sharedBy } from "../platform/shared.js";
import { TRACES } from "../platform/symbols.js";
import { isObject } from "../platform/values.js";
import { type SideTable, sideTable } from "./side-table.js";

// Traces are kept beside errors and Errs, never on them: an error may be frozen, or sent to a client.
// Times are counts of events, so they say only which of two things came first.

/** A step, and a stack of one frame that holds its line. */
export interface RecordedStep extends Step {
  stack?: string;
}

/** One entry of a trace, which is a list from the latest step back to the first. */
export interface TraceNode {
  readonly step?: RecordedStep | undefined;
  readonly previous?: TraceNode | undefined;
  readonly depth: number;
  /** Set if the error had left its Err, so that `previous` was found through the error itself. */
  readonly inference?: Inference | undefined;
  /** Whether `previous` may be another call's, and so is not a part of any Err's trace. */
  readonly isForErrorAlone?: boolean;
}

/** Shared by the links that were inferred for one error. They hold only while it is in one call. */
export interface Inference {
  holds: boolean;
}

/** What is kept beside an Err, or beside an acquirer's failed tuple. */
export interface Carried {
  readonly trace: TraceNode | undefined;
  /** The error that the trace was recorded for. The carrier may hold another that has replaced it. */
  readonly error: unknown;
  /** The step that was added when this Err was last passed on. */
  nextStep?: RecordedStep | undefined;
}

/** A throw by `check` that nothing has caught yet. */
export interface PendingThrow {
  readonly step: RecordedStep;
  /** The trace of the Err that was checked. */
  readonly trace: TraceNode | undefined;
  readonly time: number;
  /** Whether it has been on its way for too long to tell which call it belongs to. */
  isExpired?: boolean;
}

/** What is kept beside an error. */
export interface History {
  /** When it was made. It is 0 unless `defineError` or `wrapError` made it. */
  createdAt: number;
  /** When it was made or, failing that, when a call first had it. */
  readonly firstSeenAt: number;
  /** Its trace in the latest call that it left, when that call began, and when it left. */
  trace: TraceNode | undefined;
  began: number;
  leftAt: number;
  /** The last time at which it is known to have been in a call other than the latest. */
  sharedAt: number;
  pendingThrow: PendingThrow | undefined;
  inference: Inference | undefined;
}

interface Store {
  time: number;
  readonly carried: SideTable<Carried>;
  readonly histories: SideTable<History>;
}

let loaded: Store | undefined;

function store(): Store {
  return (loaded ??= sharedBy(TRACES, {
    time: 0,
    carried: sideTable<Carried>(),
    histories: sideTable<History>(),
  }));
}

/** A time that is later than all before it. */
export function now(): number {
  return ++store().time;
}

export function carriedBy(carrier: unknown): Carried | undefined {
  return isObject(carrier) ? store().carried.get(carrier) : undefined;
}

/** Gives `carrier` its trace, unless it has one. An Err's trace never changes. */
export function carry<T extends object>(
  carrier: T,
  trace: TraceNode | undefined,
  error: unknown,
): T {
  const { carried } = store();
  if (!carried.get(carrier)) carried.add(carrier, { trace, error, nextStep: undefined });
  return carrier;
}

/** The history of `error`, if a call has had it. */
export function findHistory(error: unknown): History | undefined {
  return isObject(error) ? store().histories.get(error) : undefined;
}

/** The history of `error`, which starts now if it has none. A string cannot have one. */
export function historyOf(error: unknown): History | undefined {
  if (!isObject(error)) return undefined;
  let history = findHistory(error);
  if (!history) {
    history = {
      createdAt: 0,
      firstSeenAt: now(),
      trace: undefined,
      began: 0,
      leftAt: 0,
      sharedAt: 0,
      pendingThrow: undefined,
      inference: undefined,
    };
    store().histories.add(error, history);
  }
  return history;
}

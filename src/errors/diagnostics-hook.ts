import type { Err } from "neverthrow";
import type { Callable } from "../platform/values.js";

// The core's one hook into `src/diagnostics`. Importing anything that reads a trace sets it. In a
// bundle with no such import it stays undefined, and that folder's code is left out: nothing records
// traces, and messages are shorter.

type Failure = Err<unknown, unknown>;

/** What one place adds to the trace of an error that passes through it. */
export interface Step {
  /** The generator function that passed the error on with `yield*`. */
  readonly body?: unknown;
  /** The name of a scope or an acquirer. */
  readonly name?: string | undefined;
  /** The index of a task. */
  readonly task?: number | undefined;
  /** The number of an attempt of a `retry`. */
  readonly attempt?: number | undefined;
  /** The other failures of a scope that ended with this error. */
  readonly suppressed?: readonly unknown[] | undefined;
}

/** Records return traces. `began` is what `begin` gave for the call that the error is in. */
export interface Recorder {
  /** Notes that a scope or a guarded call is starting. */
  begin(): number;
  /** Notes that `error` is new, and so belongs to no earlier call. */
  created(error: object): void;
  /** Notes that `check` is about to throw `error`, which it took out of `source`. */
  checked(error: unknown, source: unknown, check: Callable): void;
  /** Gives an Err for an error that a body threw, with as much of its trace as can be known. */
  caught(thrown: unknown, began: number): Failure;
  /**
   * Gives an Err with the error and the trace of `failure`, and `step` added.
   * @param isOwner Whether this call made the error, so that only its own tasks can have shared it.
   */
  append(failure: Failure, began: number, step?: Step, isOwner?: boolean): Failure;
  /** Gives `target`, an Err or an acquirer's tuple, the trace of `source`. */
  copy(target: object, source: unknown): void;
  /** As `copy`, but only if the error of `target` is that of `source`, or a wrapper of it. */
  copyIfSame(target: unknown, source: unknown): void;
  /** Gives a copy of `failure` for one `yield*` alone, which `locate` can then be given. */
  yielding(failure: Failure): Failure;
  /** Adds the line that called `callee` to the step of the generator that yielded `failure`. */
  locate(failure: unknown, callee: Callable): void;
  /** The suppressed errors in the trace of `failure`. */
  suppressedIn(failure: Failure): unknown[];
}

/** All that `src/diagnostics` does for the core. */
export interface Diagnostics extends Recorder {
  /** A bounded text of what an object with no message holds. */
  sketch(value: unknown): string;
  /** What to write instead, if `thrown` is a known slip. */
  adviceFor(thrown: unknown): string | undefined;
}

export let diagnostics: Diagnostics | undefined;

export function setDiagnostics(given: Diagnostics): void {
  diagnostics = given;
}

/** Notes that a call is starting. The result is that call's `began`. */
export function beginTrace(): number {
  return diagnostics ? diagnostics.begin() : 0;
}

/** `failure` as it leaves the call that `began` then, with `step` added to its trace. */
export function appendTrace(failure: Failure, began: number, step?: Step): Failure {
  return diagnostics?.append(failure, began, step) ?? failure;
}

/** Gives `target` the trace of `source`, from which it took its error. Returns `target`. */
export function copyTrace<T extends object>(target: T, source: unknown): T {
  diagnostics?.copy(target, source);
  return target;
}

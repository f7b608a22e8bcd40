import type { ThrowOptions } from "../boundary/throws.js";
import { assertTime } from "../options.js";
import { startTimer } from "../platform/timer.js";
import { MAX_DEPTH } from "./depth.js";
import { FaultBuffer } from "./fault-buffer.js";

/** A scope's options, as the engine sees them. */
export interface RunOptions extends ThrowOptions {
  readonly name?: string | undefined;
  /** Which attempt of a `retry` it is. */
  readonly attempt?: number | undefined;
  readonly attributes?: unknown;
  readonly parent?: unknown;
  readonly signal?: AbortSignal | null | undefined;
  readonly timeout?: number | undefined;
  readonly cleanupTimeout?: number | undefined;
  readonly report?: boolean | undefined;
  readonly self?: unknown;
}

/** A scope's options as they were when it opened. Its tasks share them, and nested scopes inherit some. */
export interface Settings extends ThrowOptions {
  readonly name?: string | undefined;
  readonly cleanupTimeout?: number | undefined;
  /** Its own `timeout` and its ancestors'. The soonest alone would not do, since `compose` lifts its own. */
  readonly deadlines?: readonly Deadline[] | undefined;
  readonly report: boolean;
  /** The `this` of its body and of its tasks. */
  readonly self?: unknown;
  /** Set if this scope or an ancestor has `report: false`. */
  readonly faultBuffer?: FaultBuffer | undefined;
}

interface Deadline {
  /** By `Date.now`. Infinity once it has fired or been lifted. */
  readonly dueAt: number;
}

export const DEFAULT_SETTINGS: Settings = { report: true };

/** Reads each option once. Throws if one is invalid, or if reading it throws. */
export function settingsOf(
  options: RunOptions,
  own: Deadline | undefined,
  inherited: Settings,
): Settings {
  const { rethrow = inherited.rethrow, cleanupTimeout = inherited.cleanupTimeout } = options;
  assertTime("cleanupTimeout", cleanupTimeout);
  const report = options.report !== false;
  const { deadlines, faultBuffer } = inherited;
  return {
    name: options.name,
    errors: options.errors,
    catch: options.catch,
    rethrow,
    cleanupTimeout,
    deadlines: own ? [...(deadlines ?? []).slice(0, MAX_DEPTH), own] : deadlines,
    report,
    self: options.self,
    faultBuffer: report ? faultBuffer : new FaultBuffer(faultBuffer),
  };
}

/**
 * If a deadline has passed but its timer has not fired, a promise that gives the timer its turn. Work
 * that awaits only microtasks would never do that. The clock does not end the scope by itself, so that
 * a test's fake timers stay in charge.
 */
export function overdueTimers({ deadlines }: Settings): Promise<void> | undefined {
  if (!deadlines?.some(({ dueAt }) => dueAt <= Date.now())) return undefined;
  return new Promise((resolve) => startTimer(0, resolve));
}

import { assertTime } from "../options.js";
import type { ThrowOptions } from "../boundary/throws.js";
import { announce, isFault } from "../errors/fault.js";
import { causesOf } from "../errors/suppressed.js";
import { startTimer } from "../platform/timer.js";
import { MAX_DEPTH } from "./depth.js";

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
}

/** A scope's options as they were when it opened. Its tasks share them, and nested scopes inherit some. */
export interface Settings extends ThrowOptions {
  readonly name?: string | undefined;
  readonly cleanupTimeout?: number | undefined;
  /** Its own `timeout` and its ancestors'. The soonest alone would not do, since `compose` lifts its own. */
  readonly deadlines?: readonly Deadline[] | undefined;
  readonly report: boolean;
  /** Set under `report: false`, here or above. */
  readonly withheld?: Withheld | undefined;
}

interface Deadline {
  /** By `Date.now`. Infinity once it has fired or been lifted. */
  readonly dueAt: number;
}

export const NO_SETTINGS: Settings = { report: true };

/** Reads each option once. Throws if one is nonsense, or refuses to be read. */
export function settingsOf(
  options: RunOptions,
  own: Deadline | undefined,
  inherited: Settings,
): Settings {
  const { rethrow = inherited.rethrow, cleanupTimeout = inherited.cleanupTimeout } = options;
  assertTime("cleanupTimeout", cleanupTimeout);
  const report = options.report !== false;
  const { deadlines } = inherited;
  return {
    name: options.name,
    errors: options.errors,
    catch: options.catch,
    rethrow,
    cleanupTimeout,
    deadlines: own ? [...(deadlines ?? []).slice(0, MAX_DEPTH), own] : deadlines,
    report,
    withheld: report ? inherited.withheld : new Withheld(inherited.withheld),
  };
}

/**
 * If a deadline has passed unnoticed, a promise that lets its timer fire. Work that awaits only
 * microtasks would never give it a turn. The clock does not end the scope by itself, so that fake
 * timers stay in charge of it.
 */
export function overdueTimers({ deadlines }: Settings): Promise<void> | undefined {
  if (!deadlines?.some(({ dueAt }) => dueAt <= Date.now())) return undefined;
  return new Promise((resolve) => startTimer(0, resolve));
}

// A scope that stays open must not sit on ever more of them.
const MAX_WITHHELD = 100;

/**
 * The Faults of the scopes under one with `report: false`. Its caller reports the Fault that it ends
 * with, so one that may yet pass up to it must wait, or it would be heard twice.
 */
export class Withheld {
  #faults: unknown[] | undefined = [];
  readonly #outer: Withheld | undefined;

  constructor(outer: Withheld | undefined) {
    this.#outer = outer;
  }

  add(fault: unknown): void {
    if (this.#faults && this.#faults.length < MAX_WITHHELD) this.#faults.push(fault);
    else announceUnder(this.#outer, fault);
  }

  /** Lets the listeners have those that are no part of `error`, which the scope has ended with. */
  release(error: unknown): void {
    const faults = this.#faults ?? [];
    this.#faults = undefined;
    for (const fault of faults) {
      if (!isFault(error) || !causesOf(error).includes(fault)) this.add(fault);
    }
  }
}

/** Tells the listeners of `error` if it is a Fault: now, or when `withheld` is released. */
export function announceUnder(withheld: Withheld | undefined, error: unknown): void {
  if (withheld && isFault(error)) withheld.add(error);
  else announce(error);
}

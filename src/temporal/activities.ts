import type { Context } from "@temporalio/activity";
import { ApplicationFailureCategory, TemporalFailure } from "@temporalio/common";
import { Aborted, isFault, Panic, scope } from "../index.js";
import { type Callable, isObject } from "../platform/values.js";
import { shortenMessages } from "./size-limit.js";
import { isTagged, readArguments, writeErr, writeThrown, writeValue } from "./stored.js";

/** The `this` of a step. */
export interface StepContext {
  /**
   * The same at every attempt of one call, on any worker. It is different for every other call,
   * even one with the same `activityId`.
   */
  readonly idempotencyKey: string;
  /**
   * Aborts when Temporal cancels the step or gives up on this attempt, and when the worker stops.
   * If the worker stops, the step is retried.
   */
  readonly signal: AbortSignal;
}

type Activity = (...args: unknown[]) => Promise<unknown>;
type Apply = (self: StepContext, args: unknown[]) => unknown;

const HEARTBEAT_INTERVAL = 500;

/**
 * Makes Temporal activities of steps, for `Worker.create`. A step is a body: it returns a value, a
 * Result or an Error, or is a generator. Its `this` is a {@link StepContext}.
 *
 * | the step | retried | the workflow gets |
 * |---|---|---|
 * | succeeds | | its value |
 * | returns an Err | no | that error, as its own class with its fields |
 * | throws, or returns a Fault | by Temporal's policy | `StepFailed` when the retries run out |
 * | gives way to a cancellation | no | `Aborted` |
 *
 * To make a throw an answer, declare it: `guard(charge, { errors: [Declined] })`. An async function
 * in a `guard` or `scoped` that has no `errors` turns a network error into an Err, which is not
 * retried.
 *
 * @remarks
 * Arguments and values cross in the wire format. A workflow has no `Buffer`, so a step's Buffer is
 * a Uint8Array there, and a Buffer again in the next step.
 *
 * Errors are sent `trusted`, with their stacks and causes. Temporal limits a failure to 2 MB, so in
 * a larger error the longest texts are cut in the middle. If that is not enough, its large fields
 * arrive as `undefined`.
 *
 * @param options.heartbeat Temporal sends a cancellation only in reply to a heartbeat, so a running
 * step sends heartbeats. Give `false` for steps that send their own, whose details would be
 * overwritten.
 *
 * @example
 * Worker.create({ activities: activities({ charge, refund }), workflowsPath, taskQueue });
 */
export function activities<Steps extends { readonly [Name in keyof Steps]: Callable }>(
  steps: Steps,
  options?: { readonly heartbeat?: boolean | undefined },
): { [Name in keyof Steps]: Activity };
export function activities(
  steps: unknown,
  options?: { readonly heartbeat?: boolean | undefined },
): Record<string, Activity> {
  const entries = isObject(steps) ? Object.entries(steps) : [];
  if (!entries.length) {
    throw new Panic(
      "activities takes an object whose own properties are steps: { charge, refund }",
    );
  }
  const beats = options?.heartbeat !== false;
  return Object.fromEntries(
    entries.map(([name, step]): [string, Activity] => {
      if (typeof step !== "function") throw new Panic(`the step "${name}" is not a function`);
      const apply: Apply = (self, args) => Reflect.apply(step, self, args);
      return [name, (...written) => runStep(name, apply, written, beats)];
    }),
  );
}

async function runStep(
  name: string,
  apply: Apply,
  written: unknown[],
  beats: boolean,
): Promise<unknown> {
  const { args, call } = readArguments(written);
  // The comment hides this import from Temporal's bundler. It never runs in a workflow.
  const { Context } = await import(/* webpackIgnore: true */ "@temporalio/activity");
  const context = Context.current();
  const { info, cancellationSignal: signal } = context;
  const run = info.workflowExecution?.runId ?? info.activityRunId;
  // A step in flight must keep its key when its worker is upgraded, so a first call has no number.
  const idempotencyKey = `${run}${call > 1 ? `.${call}` : ""}/${info.activityId}`;
  const self = { idempotencyKey, signal };
  const stop = beats && !info.isLocal ? startHeartbeats(context) : undefined;
  try {
    // The scope gives Aborted if the step stopped for its signal. A throw goes on to Temporal.
    const result = await scope(() => apply(self, args), { name, signal, rethrow: () => "err" });
    if (result.isOk()) return writeValue(result.value);
    throw failureOf(result.error, signal);
  } catch (thrown) {
    throw isTagged(thrown) ? writeThrown(thrown) : shortenMessages(thrown);
  } finally {
    stop?.();
  }
}

function failureOf(error: unknown, signal: AbortSignal): unknown {
  // The reason tells Temporal whether the step was cancelled, or must be retried on another worker.
  if (error instanceof Aborted && signal.aborted) return signal.reason;
  // A guarded step may throw Temporal's own failures too, such as one that forbids a retry.
  if (error instanceof Panic && error.cause instanceof TemporalFailure) return error.cause;
  if (isFault(error)) return error;
  return writeErr(error, { nonRetryable: true, category: ApplicationFailureCategory.BENIGN });
}

// The worker throttles them, by the step's `heartbeatTimeout`.
function startHeartbeats(context: Context): () => void {
  const { heartbeatDetails, heartbeatTimeoutMs } = context.info;
  const interval = Math.min(HEARTBEAT_INTERVAL, (heartbeatTimeoutMs || Infinity) / 4);
  const timer = setInterval(() => context.heartbeat(heartbeatDetails), interval);
  return () => clearInterval(timer);
}

import type { BodyError, BodyValue, SyncOnly } from "../boundary/body-types.js";
import { callGuarded, callGuardedAsync } from "../boundary/guarded.js";
import { assertFunction, notSync } from "../boundary/misuse.js";
import { type Triple } from "../boundary/shapes.js";
import type { Thrown } from "../boundary/throws.js";
import { type Truthy, truthy } from "../boundary/tuple.js";
import type { Exit } from "../errors/cleanup-error.js";
import { announce } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { type Callable, isThenable } from "../platform/values.js";
import { type Handle, toHandle, toSyncHandle } from "./cleanup.js";
import { hooks } from "../engine/hooks.js";
import { copyTrace } from "../errors/diagnostics-hook.js";
import { Release, Takes } from "../engine/release.js";
import type { Acquired, AcquireOptions, SyncCleanup } from "./types.js";

type Releaser = (value: unknown, exit?: Exit) => unknown;

/**
 * Makes an acquirer of two functions: gives a promise of `[value, cleanup, err]`.
 *
 * `open` follows the rules for bodies and for throws. `release` gets the value, and the exit if the
 * cleanup was given one; its failure is a CleanupError. A falsy error, which `if (err)` would miss,
 * becomes the cause of a Panic.
 *
 * @example
 * const connect = (url: string) => acquire(() => Client.connect(url), (client) => client.end());
 */
export function acquire<R, Errors extends readonly ErrorMatcher[] = never, Caught = never>(
  open: () => R,
  release: (value: BodyValue<R>, exit?: Exit) => unknown,
  options?: AcquireOptions<Errors, Caught>,
): Promise<Acquired<BodyValue<R>, Truthy<BodyError<R> | Thrown<R, Errors, Caught>>>>;
export function acquire(open: Callable, release: Releaser, options?: AcquireOptions): unknown {
  const steps = stepsOf(open, release, options);
  const finish = toTriple.bind(undefined, steps.release, options, toCleanup);
  return opening(callGuardedAsync, steps.open, options, finish);
}

/** The sync twin of {@link acquire}: gives the tuple itself, with a sync and Disposable cleanup. */
export function acquireSync<
  R,
  Released,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  open: (() => R) & SyncOnly<R, "acquire">,
  release: ((value: BodyValue<R>, exit?: Exit) => Released) & SyncOnly<Released, "acquire">,
  options?: AcquireOptions<Errors, Caught>,
): Acquired<BodyValue<R>, Truthy<BodyError<R> | Thrown<R, Errors, Caught>>, SyncCleanup>;
export function acquireSync(open: Callable, release: Releaser, options?: AcquireOptions): unknown {
  const steps = stepsOf(open, release, options);
  const finish = toTriple.bind(undefined, steps.release, options, toSyncHandle);
  const tuple = opening(callGuarded, steps.open, options, finish);
  return isThenable(tuple) ? failedTriple(notSync("acquire", tuple), toSyncHandle) : tuple;
}

/** Calls an acquirer's `open`, in sight of the observers, and makes its tuple with `finish`. */
export function opening(
  call: typeof callGuarded,
  open: Callable,
  options: AcquireOptions | undefined,
  finish: (opened: Exit) => Triple,
): Triple | Promise<Triple> {
  const { watcher } = hooks();
  const step = options?.name ? { name: options.name } : undefined;
  if (!watcher) return call(open, undefined, [], options, finish, step);
  return watcher.resource(
    options,
    (call<Triple>).bind(undefined, open, undefined, [], options, finish, step),
  );
}

/** Makes the Cleanup of a Release. */
export const toCleanup = (release: Release): Handle => toHandle(release, true);

/** The tuple of an acquirer that failed with `error`. */
export function failedTriple(
  error: unknown,
  handleOf: (release: Release) => Handle,
  isAnnounced = false,
): Triple {
  const visible = truthy(error);
  if (!isAnnounced || visible !== error) announce(visible);
  return [undefined, handleOf(new Release(() => {}, undefined)), visible];
}

function toTriple(
  release: Releaser,
  options: AcquireOptions | undefined,
  handleOf: (release: Release) => Handle,
  opened: Exit,
): Triple {
  if (opened.isErr()) return copyTrace(failedTriple(opened.error, handleOf), opened);
  const { value } = opened;
  return [
    value,
    handleOf(new Release(release, options?.name, Takes.ValueAndExit, value)),
    undefined,
  ];
}

function stepsOf(
  open: Callable,
  release: Releaser,
  options: AcquireOptions | undefined,
): { open: Callable; release: Releaser } {
  if (typeof open === "function" && typeof release === "function") {
    return hooks().injector?.({ open, release }, options?.name) ?? { open, release };
  }
  return { open: refuse.bind(undefined, open, release), release };
}

// Nothing is opened that could not be released, and `acquire(connect(), …)` does not leak.
function refuse(open: unknown, release: Releaser): void {
  assertFunction(release);
  assertFunction(acquire(() => open, release));
}

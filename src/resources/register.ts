import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import { announced } from "../boundary/guarded.js";
import { assertFunction, misuse, notSync } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { isTriple, RELEASE } from "../boundary/shapes.js";
import { failedToo, rethrowExit } from "../boundary/throws.js";
import type { Exit } from "../errors/cleanup-error.js";
import { markHeard, reportFault } from "../errors/fault.js";
import { Panic } from "../errors/panic.js";
import { type Callable, disposerOf, isThenable } from "../platform/values.js";
import { releaseOf } from "./cleanup.js";
import type { Frame } from "./frame.js";
import { Release } from "./release.js";

// How cleanups and resources get onto a frame's stack.

const NO_ARGS: readonly unknown[] = [];

/** The Panic for a call on a scope that has ended. */
export function scopeEnded(): Panic {
  return new Panic("this scope has ended: await the work in its body, or start it with s.go");
}

/** `s.defer`, `s.onExit` and `s.errdefer`. Without `args`, `fn` gets the exit or the error. */
export function defer(
  frame: Frame,
  fn: unknown,
  args: readonly unknown[] | undefined,
  compensates = false,
): void {
  assertFunction(fn);
  let release = releaseOf(fn);
  if (!release) {
    // A compensation has nothing to release unless the work fails, so a probe does not follow it.
    const work = (!compensates && frame.probe?.({ release: fn }, fn.name, args).release) || fn;
    release = new Release(args ? work : withExit(work, compensates), fn, args);
  } else if (frame.sync && !(Symbol.dispose in fn)) {
    throw notSync("scope", [undefined, fn]);
  } else if (args?.length) {
    throw misuse("a Cleanup or Finish gets the scope's exit: write s.defer(it)", [undefined, fn]);
  }
  if (frame.ended) releaseLate(frame, release);
  frame.stack.push(release, compensates);
}

function withExit(fn: Callable, compensates: boolean): Callable {
  return (exit: Exit = ok(undefined)): unknown =>
    Reflect.apply(fn, undefined, [compensates && exit.isErr() ? exit.error : exit]);
}

function releaseLate(frame: Frame, release: Release): never {
  const panic = scopeEnded();
  const collect = (): void => {
    if (release.failures) frame.stack.fail(release.failures);
    leave(frame);
  };
  // It does not queue behind the other cleanups, because one of them may be waiting for it.
  frame.pending++;
  if (release.run(frame.exit?.isErr() ? frame.exit : err(panic))) collect();
  else release.whenDone(collect);
  throw panic;
}

/** `s.use`. */
export function use(
  frame: Frame,
  source: unknown,
): Result<unknown, unknown> | ResultAsync<unknown, unknown> {
  let resource = source;
  if (typeof source === "function" && !disposerOf(source)) {
    if (frame.ended) throw scopeEnded();
    resource = source(frame.lifetime.signal);
  }
  const waits = !Array.isArray(resource) && isThenable(resource) && !disposerOf(resource);
  const result = waits ? takeLater(frame, resource) : take(frame, resource);
  if (frame.ended) throw scopeEnded();
  return result;
}

function takeLater(frame: Frame, promise: unknown): ResultAsync<unknown, unknown> {
  if (frame.sync) throw notSync("scope", promise);
  frame.pending++;
  const arrived = (value: unknown): Exit => arrive(frame, value);
  const rejected = (thrown: unknown): Exit => reject(frame, thrown);
  const arrival = Promise.resolve(promise).then(frame.probe?.carry(arrived) ?? arrived, rejected);
  // It rejects only with what `rethrow` claims, which the scope throws on whether or not it is awaited.
  if (frame.options?.rethrow) void arrival.catch(() => {});
  return new QuickResultAsync(arrival);
}

function take(frame: Frame, resource: unknown): Exit {
  if (!isTriple(resource)) return takeDisposable(frame, resource);
  // By index: destructuring would go through the array's iterator.
  if (resource[2] != null) return failed(frame, resource[2]);
  if (resource[1]) defer(frame, resource[1], NO_ARGS);
  else if (frame.ended) throw scopeEnded();
  return ok(resource[0]);
}

function takeDisposable(frame: Frame, resource: unknown): Exit {
  const dispose = (frame.sync && Object(resource)[Symbol.dispose]) || disposerOf(resource);
  if (!dispose) {
    throw misuse(
      "s.use takes a [value, cleanup, err] tuple or a Disposable: wrap anything else in acquire(open, release)",
      resource,
    );
  }
  // A Cleanup is disposable too, but is registered as itself so that it gets the exit.
  defer(frame, RELEASE in Object(resource) ? resource : () => dispose.call(resource), NO_ARGS);
  return ok(resource);
}

function arrive(frame: Frame, resource: unknown): Exit {
  let result: Exit;
  try {
    result = take(frame, resource);
  } catch (panic) {
    // Arriving late is no bug: `Promise.all` leaves the others pending when one rejects.
    const late = frame.ended && (isTriple(resource) || disposerOf(resource));
    if (late && panic instanceof Panic) markHeard(panic);
    result = announced(err(panic));
  }
  leave(frame);
  return result;
}

export function reject(frame: Frame, thrown: unknown): Exit {
  let result: Exit | undefined;
  try {
    if (frame.gaveWay(thrown)) result = err(frame.interruption?.error);
    else {
      const exit = !frame.ended && rethrowExit(thrown, frame.options);
      if (exit) frame.leave({ thrown, exit });
      else {
        const error = frame.sort(thrown);
        if (frame.options?.catch) (frame.sorted ??= []).push(error);
        result = failed(frame, error);
      }
    }
  } catch (second) {
    result = failed(frame, failedToo("an option", thrown, [second]));
  }
  leave(frame);
  if (!result) throw thrown;
  return announced(result);
}

// Once the scope has ended, its body is no longer there to look at a failed acquisition.
function failed(frame: Frame, error: unknown): Exit {
  if (frame.ended && !frame.gaveWay(error)) reportFault(error);
  return err(error);
}

function leave(frame: Frame): void {
  frame.pending--;
  if (frame.ended) frame.wake?.();
}

import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import { assertFunction, misuse, notSync } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { isTriple } from "../boundary/shapes.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { markReported } from "../errors/fault.js";
import { type Panic, toPanic } from "../errors/panic.js";
import { copyTrace } from "../errors/diagnostics-hook.js";
import { RELEASE } from "../platform/symbols.js";
import { type Callable, disposerOf, isObject, isThenable } from "../platform/values.js";
import { announceOrBuffer } from "./fault-buffer.js";
import { hooks } from "./hooks.js";
import { ScopeEnded } from "./protocol.js";
import { type ExitOverride, Release, releaseOf, Takes } from "./release.js";
import type { Run } from "./run.js";

// How cleanups and resources get onto a scope's stack.

/** Called as a resource's cleanup is registered. It may give an ExitOverride for that cleanup. */
export type OnRegister = (release: Release, cleanup: Callable) => ExitOverride | undefined;

const NO_ARGS: readonly unknown[] = [];

/** `s.defer`, `s.onExit` and `s.errdefer`. Without `args`, `fn` gets the exit or the error. */
export function defer(
  run: Run,
  fn: unknown,
  args: readonly unknown[] | undefined,
  compensates = false,
  onRegister?: OnRegister,
): void {
  assertFunction(fn);
  let release = releaseOf(fn);
  if (!release) {
    // Fault injection skips an `errdefer`, which has nothing to release unless the work fails.
    const work = (!compensates && hooks().injector?.({ release: fn }, fn.name, args).release) || fn;
    if (!args) release = new Release(withExit(work, compensates), fn);
    else if (args.length > 1) release = new Release(work, fn, Takes.List, args);
    else release = new Release(work, fn, args.length ? Takes.Value : Takes.Nothing, args[0]);
  } else if (run.sync && !(Symbol.dispose in fn)) {
    throw notSync("scope", [undefined, fn]);
  } else if (args?.length) {
    throw misuse("a Cleanup or Finish gets the scope's exit: write s.defer(it)", [undefined, fn]);
  }
  if (run.isSealed) throw releaseLate(run, release);
  run.cleanups.push(release, compensates, onRegister?.(release, fn));
}

function withExit(fn: Callable, compensates: boolean): Callable {
  return (exit: Exit = ok()): unknown =>
    Reflect.apply(fn, undefined, [compensates && exit.isErr() ? exit.error : exit]);
}

/**
 * Runs a cleanup that came after the scope's cleanups began, with a failed exit. It does not queue
 * behind the other cleanups, because one of them may be waiting for it.
 */
function releaseLate({ cleanups, outcome }: Run, release: Release): Panic {
  const panic = new ScopeEnded();
  const collect = (): void => {
    cleanups.fail(release.failures ?? []);
    cleanups.arrived();
  };
  cleanups.expect();
  if (release.run(outcome?.exit.isErr() ? outcome.exit : err(panic))) collect();
  else release.whenDone(collect);
  return panic;
}

/** `s.use`. */
export function use(
  run: Run,
  source: unknown,
  onRegister?: OnRegister,
): Result<unknown, unknown> | ResultAsync<unknown, unknown> {
  let resource = source;
  if (typeof source === "function" && !disposerOf(source)) {
    if (run.isSealed) throw new ScopeEnded();
    resource = source(run.cancellation.signal());
  }
  const waits = !Array.isArray(resource) && isThenable(resource) && !disposerOf(resource);
  const result = waits ? takeLater(run, resource, onRegister) : take(run, resource, onRegister);
  if (run.isSealed) throw new ScopeEnded();
  return result;
}

function takeLater(
  run: Run,
  promise: unknown,
  onRegister?: OnRegister,
): ResultAsync<unknown, unknown> {
  if (run.sync) throw notSync("scope", promise);
  const arrived = (resource: unknown): Exit => {
    const result = takeArrived(run, resource, onRegister);
    run.cleanups.arrived();
    return result;
  };
  const rejected = (thrown: unknown): Exit => {
    const outcome = run.classify(thrown);
    run.cleanups.arrived();
    if (outcome.kind !== "rethrown") return announced(run, reportIfLate(run, outcome.exit));
    // The scope throws it on, whether or not the body awaits this. The `catch` is added only now,
    // because V8 does not follow a promise with two reactions to the caller's stack frames.
    run.record(outcome);
    void arrival.catch(() => {});
    throw thrown;
  };
  const arrival = Promise.resolve(promise).then(
    hooks().injector?.carry(arrived) ?? arrived,
    rejected,
  );
  run.cleanups.expect();
  return new QuickResultAsync(arrival);
}

function take(run: Run, resource: unknown, onRegister?: OnRegister): Exit {
  if (!isTriple(resource)) return takeDisposable(run, resource, onRegister);
  // By index: destructuring would go through the array's iterator.
  if (resource[2] != null) return reportIfLate(run, copyTrace(err(resource[2]), resource));
  if (resource[1]) defer(run, resource[1], NO_ARGS, false, onRegister);
  else if (run.isSealed) throw new ScopeEnded();
  return ok(resource[0]);
}

function takeDisposable(run: Run, resource: unknown, onRegister?: OnRegister): Exit {
  const dispose =
    (run.sync && Object(resource)[Symbol.dispose]) || disposerOf(resource) || closerOf(resource);
  if (!dispose) {
    throw misuse(
      "s.use takes a [value, cleanup, err] tuple or a Disposable: write acquire(open, release)",
      resource,
    );
  }
  // A Cleanup is disposable too, but is registered as itself so that it gets the exit.
  const cleanup = RELEASE in Object(resource) ? resource : () => dispose.call(resource);
  defer(run, cleanup, NO_ARGS, false, onRegister);
  return ok(resource);
}

// Newer engines make every iterator disposable, in just this way.
function closerOf(value: unknown): (() => unknown) | undefined {
  if (!isObject(value) || typeof value.next !== "function") return undefined;
  if (!(Symbol.iterator in value || Symbol.asyncIterator in value)) return undefined;
  return () => (typeof value.return === "function" ? value.return() : undefined);
}

function takeArrived(run: Run, resource: unknown, onRegister?: OnRegister): Exit {
  try {
    return take(run, resource, onRegister);
  } catch (thrown) {
    // Arriving late is no bug: `Promise.all` leaves the others pending when one rejects.
    if (thrown instanceof ScopeEnded) markReported(thrown);
    return announced(run, err(toPanic(thrown)));
  }
}

// Once the cleanups have begun, the body is no longer there to look at a failed acquisition.
function reportIfLate(run: Run, failure: Exit): Exit {
  if (!run.isSealed || failure.isOk()) return failure;
  const { error } = failure;
  if (!run.cancelledBy(error) && !(error instanceof Aborted)) run.suppressed.report(error);
  return failure;
}

function announced(run: Run, result: Exit): Exit {
  if (result.isErr()) announceOrBuffer(run.settings.faultBuffer, result.error);
  return result;
}

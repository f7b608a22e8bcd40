import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import { assertFunction, misuse, notSync } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { isTriple, RELEASE } from "../boundary/shapes.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { markHeard } from "../errors/fault.js";
import { type Panic, toPanic } from "../errors/panic.js";
import { tie } from "../errors/trail.js";
import { type Callable, disposerOf, isObject, isThenable } from "../platform/values.js";
import { Call } from "./call.js";
import type { Veto } from "./cleanups.js";
import { isScopeEnded, scopeEnded } from "./link.js";
import { Release, releaseOf } from "./release.js";
import type { Run } from "./run.js";
import { announceUnder } from "./settings.js";

// How cleanups and resources get onto a scope's stack.

/** Sees a resource's cleanup as it is registered, and may give a Veto for it. */
export type Adapt = (release: Release, cleanup: Callable) => Veto | undefined;

const NO_ARGS: readonly unknown[] = [];

/** `s.defer`, `s.onExit` and `s.errdefer`. Without `args`, `fn` gets the exit or the error. */
export function defer(
  run: Run,
  fn: unknown,
  args: readonly unknown[] | undefined,
  compensates = false,
  adapt?: Adapt,
): void {
  assertFunction(fn);
  let release = releaseOf(fn);
  if (!release) {
    // A compensation has nothing to release unless the work fails, so a probe does not follow it.
    const work = (!compensates && run.probe?.({ release: fn }, fn.name, args).release) || fn;
    const isPlain =
      work === fn && !adapt && !run.isSealed && run.settings.cleanupTimeout === undefined;
    if (args && isPlain) return run.cleanups.pushCall(new Call(fn, args));
    release = new Release(args ? work : withExit(work, compensates), fn, args);
  } else if (run.sync && !(Symbol.dispose in fn)) {
    throw notSync("scope", [undefined, fn]);
  } else if (args?.length) {
    throw misuse("a Cleanup or Finish gets the scope's exit: write s.defer(it)", [undefined, fn]);
  }
  if (run.isSealed) throw releaseLate(run, release);
  run.cleanups.push(release, compensates, adapt?.(release, fn));
}

function withExit(fn: Callable, compensates: boolean): Callable {
  return (exit: Exit = ok()): unknown =>
    Reflect.apply(fn, undefined, [compensates && exit.isErr() ? exit.error : exit]);
}

// It does not queue behind the other cleanups, because one of them may be waiting for it.
function releaseLate({ cleanups, outcome }: Run, release: Release): Panic {
  const panic = scopeEnded();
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
  adapt?: Adapt,
): Result<unknown, unknown> | ResultAsync<unknown, unknown> {
  let resource = source;
  if (typeof source === "function" && !disposerOf(source)) {
    if (run.isSealed) throw scopeEnded();
    resource = source(run.cancellation.signal());
  }
  const waits = !Array.isArray(resource) && isThenable(resource) && !disposerOf(resource);
  const result = waits ? takeLater(run, resource, adapt) : take(run, resource, adapt);
  if (run.isSealed) throw scopeEnded();
  return result;
}

function takeLater(run: Run, promise: unknown, adapt?: Adapt): ResultAsync<unknown, unknown> {
  if (run.sync) throw notSync("scope", promise);
  const arrived = (resource: unknown): Exit => {
    const result = takeArrived(run, resource, adapt);
    run.cleanups.arrived();
    return result;
  };
  const rejected = (thrown: unknown): Exit => {
    const outcome = run.classify(thrown);
    run.cleanups.arrived();
    if (outcome.kind !== "rethrown") return announced(run, failed(run, outcome.exit));
    // The scope throws it on whether or not this is awaited. A second reaction any sooner would cut
    // the acquirer off from its callers' stack frames.
    run.record(outcome);
    void arrival.catch(() => {});
    throw thrown;
  };
  const arrival = Promise.resolve(promise).then(run.probe?.carry(arrived) ?? arrived, rejected);
  run.cleanups.expect();
  return new QuickResultAsync(arrival);
}

function take(run: Run, resource: unknown, adapt?: Adapt): Exit {
  if (!isTriple(resource)) return takeDisposable(run, resource, adapt);
  // By index: destructuring would go through the array's iterator.
  if (resource[2] != null) return failed(run, tie(err(resource[2]), resource));
  if (resource[1]) defer(run, resource[1], NO_ARGS, false, adapt);
  else if (run.isSealed) throw scopeEnded();
  return ok(resource[0]);
}

function takeDisposable(run: Run, resource: unknown, adapt?: Adapt): Exit {
  const dispose =
    (run.sync && Object(resource)[Symbol.dispose]) || disposerOf(resource) || closerOf(resource);
  if (!dispose) {
    throw misuse(
      "s.use takes a [value, cleanup, err] tuple or a Disposable: wrap anything else in acquire(open, release)",
      resource,
    );
  }
  // A Cleanup is disposable too, but is registered as itself so that it gets the exit.
  const cleanup = RELEASE in Object(resource) ? resource : () => dispose.call(resource);
  defer(run, cleanup, NO_ARGS, false, adapt);
  return ok(resource);
}

// Newer engines make every iterator disposable, in just this way.
function closerOf(value: unknown): (() => unknown) | undefined {
  if (!isObject(value) || typeof value.next !== "function") return undefined;
  if (!(Symbol.iterator in value || Symbol.asyncIterator in value)) return undefined;
  return () => (typeof value.return === "function" ? value.return() : undefined);
}

function takeArrived(run: Run, resource: unknown, adapt?: Adapt): Exit {
  try {
    return take(run, resource, adapt);
  } catch (thrown) {
    const panic = toPanic(thrown);
    // Arriving late is no bug: `Promise.all` leaves the others pending when one rejects.
    if (run.isSealed && isScopeEnded(panic)) markHeard(panic);
    return announced(run, err(panic));
  }
}

// Once the scope has ended, its body is no longer there to look at a failed acquisition.
function failed(run: Run, failure: Exit): Exit {
  if (!run.isSealed || failure.isOk()) return failure;
  const { error } = failure;
  if (!run.cancelledBy(error) && !(error instanceof Aborted)) run.losers.report(error);
  return failure;
}

function announced(run: Run, result: Exit): Exit {
  if (result.isErr()) announceUnder(run.settings.withheld, result.error);
  return result;
}

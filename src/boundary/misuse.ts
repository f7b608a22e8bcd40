import { err } from "../neverthrow.js";
import { isFault, reportFault } from "../errors/fault.js";
import { Panic, toPanic } from "../errors/panic.js";
import { RELEASE } from "../platform/symbols.js";
import { type Callable, disposerOf, isThenable } from "../platform/values.js";
import { toResult } from "./body.js";
import { isTriple } from "./shapes.js";

/**
 * Lets go of a value that nobody else will look at: whatever it holds, now or once it settles, is
 * released with `reason` as its failed exit, and its failure is reported.
 */
export async function discard(value: unknown, reason: Error): Promise<void> {
  try {
    const settled = isThenable(value) ? await value : value;
    const resource = unwrap(settled);
    if (isTriple(resource)) {
      const cleanup = resource[1];
      if (resource[2] != null) throw resource[2];
      unwrap(await (cleanup && (RELEASE in cleanup ? cleanup(err(reason)) : cleanup())));
    } else {
      // A Disposable inside a Result has an owner already: `s.use` gives one, for instance.
      await disposerOf(settled)?.call(settled);
    }
  } catch (failure) {
    reportFault(isFault(failure) ? failure : toPanic(failure));
  }
}

function unwrap(returned: unknown): unknown {
  const result = toResult(returned);
  if (result.isErr()) throw result.error;
  return result.value;
}

/** The Panic for a value that was passed where it does not belong. The value is discarded. */
export function misuse(message: string, value: unknown): Panic {
  const panic = new Panic(message);
  void discard(value, panic);
  return panic;
}

/** Throws a Panic unless `fn` is a function: the usual slip is to pass `work()` for `work`. */
export function assertFunction(fn: unknown): asserts fn is Callable {
  if (typeof fn !== "function") throw misuse("expected a function: write () => work()", fn);
}

/** The Panic for a promise in the Sync form of `twin`. */
export function notSync(twin: string, value?: unknown): Panic {
  return misuse(`${twin}Sync cannot wait for async work: use ${twin}`, value);
}

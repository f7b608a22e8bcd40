import { err } from "../index.js";
import { toResult } from "../boundary/body.js";
import type { Exit } from "../index.js";
import { isGenerator, isGeneratorFunction, isThenable } from "../platform/values.js";

type Ended = (outcome: Exit) => void;

/**
 * Calls a body and tells `ended` its outcome, leaving its style as it is: sync stays sync, and a
 * generator stays one, which the rule for throws depends on. A throw from `ended` is the body's.
 */
export function follow(body: () => unknown, ended: Ended): unknown {
  let returned: unknown;
  try {
    returned = body();
  } catch (thrown) {
    ended(err(thrown));
    throw thrown;
  }
  if (isThenable(returned) || !isGenerator(returned)) return followValue(returned, ended);
  return Symbol.asyncIterator in returned
    ? followAsyncGenerator(returned, ended)
    : followGenerator(returned, ended);
}

/** Throws `failure` as `body` would have: from a generator, if `body` is a generator function. */
export function throwAs(body: object, failure: Error): unknown {
  if (!isGeneratorFunction(body)) throw failure;
  return (function* () {
    throw failure;
  })();
}

function followValue(returned: unknown, ended: Ended): unknown {
  if (!isThenable(returned)) {
    ended(toResult(returned));
    return returned;
  }
  return Promise.resolve(returned).then(
    (value) => followValue(value, ended),
    (thrown) => {
      ended(err(thrown));
      throw thrown;
    },
  );
}

// A body that yields has failed, and is closed there: that leaves through `finally` alone.
const YIELDED = err("it yielded an Err");

function* followGenerator(body: Generator<unknown, unknown>, ended: Ended): Generator<unknown> {
  let failure: Exit | undefined = YIELDED;
  try {
    const returned = yield* body;
    failure = undefined;
    return followValue(returned, ended);
  } catch (thrown) {
    failure &&= err(thrown);
    throw thrown;
  } finally {
    if (failure) ended(failure);
  }
}

async function* followAsyncGenerator(
  body: AsyncGenerator<unknown, unknown>,
  ended: Ended,
): AsyncGenerator<unknown> {
  let failure: Exit | undefined = YIELDED;
  try {
    const returned = yield* body;
    failure = undefined;
    return followValue(returned, ended);
  } catch (thrown) {
    failure &&= err(thrown);
    throw thrown;
  } finally {
    if (failure) ended(failure);
  }
}

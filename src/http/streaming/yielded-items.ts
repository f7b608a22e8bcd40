import { ok, Panic } from "../../index.js";
import {
  type BodyGenerator,
  isGenerator,
  isGeneratorFunction,
  isResult,
  isThenable,
} from "../../platform/values.js";
import { isItems } from "../../streams/cursor.js";
import { discard, isResponse } from "../response/responses.js";

type Step = IteratorResult<unknown, unknown>;

/** Lets the handler of a declared stream give its items by a generator, which is otherwise a body. */
export function allowYieldedItems(handler: CallableFunction): unknown {
  // A body yields only to fail, so the first step tells a body from a generator of items.
  async function* either(...args: unknown[]): AsyncGenerator<unknown, unknown> {
    const made: BodyGenerator = Reflect.apply(handler, undefined, args);
    const taken = [await made.next()];
    const [first] = taken;
    const replay = withNext(made, () => taken.pop() ?? made.next());
    const isBody = first?.done || (isResult(first?.value) && first.value.isErr());
    return isBody ? yield* replay : ok(replay);
  }
  // Here the first step is not waited for: a feed may be quiet, and its headers are still due.
  const plain = (...args: unknown[]): unknown => {
    const made: unknown = Reflect.apply(handler, undefined, args);
    return isGenerator(made) ? ok(made) : made;
  };
  // Traces show the name.
  const wrapped = isGeneratorFunction(handler) ? either : plain;
  return Object.defineProperty(wrapped, "name", { value: handler.name });
}

/** A generator of items that throws a Panic if it returns a Response or more items, which would be lost. */
export function refusingMore(generator: BodyGenerator): BodyGenerator {
  return withNext(generator, () => {
    const step = generator.next();
    return isThenable(step) ? step.then(refuseMore) : refuseMore(step);
  });
}

function refuseMore(step: Step): Step {
  if (!step.done) return step;
  const value = isResult(step.value) ? step.value.unwrapOr(undefined) : step.value;
  if (isResponse(value)) void discard(value);
  else if (!isItems(value)) return step;
  throw new Panic(
    "a generator of items returned more: yield each item, and return only an error. To return a Response or items, make the handler itself a function* that yields none",
  );
}

function withNext(generator: BodyGenerator, next: () => unknown): BodyGenerator {
  const iterator = {
    next,
    // Bound, since their lengths tell a generator from a look-alike such as `events.on`.
    return: generator.return?.bind(generator),
    throw: generator.throw.bind(generator),
    // Without a tag it would be taken for a compiler's stand-in.
    [Symbol.toStringTag]: "Generator",
    [Symbol.asyncIterator in generator ? Symbol.asyncIterator : Symbol.iterator]: () => iterator,
  };
  // `next` gives a step, or a promise of one, as the generator's own does.
  return iterator as unknown as BodyGenerator;
}

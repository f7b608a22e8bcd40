import { ok, Panic } from "../../index.js";
import {
  type BodyGenerator,
  isGenerator,
  isGeneratorFunction,
  isResult,
} from "../../platform/values.js";
import { isItems } from "../../streams/cursor.js";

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
    if (!isGenerator(made)) return made;
    return ok(withNext(made, () => Promise.resolve(made.next()).then(refuseBody)));
  };
  // Traces show the name.
  const wrapped = isGeneratorFunction(handler) ? either : plain;
  return Object.defineProperty(wrapped, "name", { value: handler.name });
}

function refuseBody(step: Step): Step {
  const value = isResult(step.value) ? step.value.unwrapOr(undefined) : step.value;
  if (!step.done || !(isItems(value) || value instanceof Response)) return step;
  throw new Panic("a generator of items returned more: make the handler itself the function*");
}

function withNext(generator: BodyGenerator, next: () => unknown): AsyncIterable<unknown> {
  const iterator = { next, return: () => generator.return(undefined) };
  // `next` gives a step, or a promise of one, as the generator's own does.
  return { [Symbol.asyncIterator]: () => iterator as AsyncIterator<unknown> };
}

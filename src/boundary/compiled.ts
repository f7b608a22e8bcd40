import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { Panic } from "../errors/panic.js";
import type { BodyGenerator } from "../platform/values.js";

/**
 * `generator.return()`, for an async generator that a compiler has rewritten for a target below
 * ES2018. For any other it gives `undefined`. Two of the compilers' stand-ins are faulty:
 *
 * - esbuild's and swc's leave a `finally` at its first `await`, and end with what was awaited. So a
 *   token is passed in, and must come back.
 * - tsc's, which has `function`s of its own for methods, goes on after the failed `yield*`, once it
 *   has awaited the token. It awaits it on the way in too, but those it does during the call. So the
 *   token is a promise that resolves during the call, and never afterwards.
 *
 * Either way a `finally` may not have run, which is reported.
 */
export function returnFromCompiled(
  generator: BodyGenerator,
  failure: Exit,
): Promise<IteratorResult<unknown, unknown>> | undefined {
  // A native generator has a tag.
  if (Symbol.toStringTag in generator || !(Symbol.asyncIterator in generator)) return undefined;
  return new Promise((resolve, reject) => {
    const closed = (): void => resolve({ done: true, value: undefined });
    const cutShort = (): void => {
      const message = "a finally may not have run: compile for ES2018 or later";
      reportFault(new Panic(message, { cause: failure.isErr() && failure.error }));
      closed();
    };
    let inCall = true;
    const then = (resume: (token: unknown) => unknown): unknown =>
      inCall ? resume(token) : cutShort();
    const byTsc = Object.hasOwn(generator, "return") && generator.return.prototype;
    const token: object = byTsc ? Object.assign(Promise.resolve(), { then }) : {};
    generator.return(token).then((step) => {
      if (!step.done) resolve(step);
      else if (step.value === token) closed();
      else cutShort();
    }, reject);
    inCall = false;
  });
}

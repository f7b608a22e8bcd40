import { toResult } from "../boundary/body.js";
import { assertFunction } from "../boundary/misuse.js";
import type { Thrown } from "../boundary/throws.js";
import type { Truthy } from "../boundary/tuple.js";
import { describe } from "../errors/describe.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic } from "../errors/panic.js";
import { errorIs } from "../errors/search.js";
import { read } from "../platform/values.js";
import { begin } from "./begin.js";
import type { Acquired, AcquireOptions, Finish } from "./types.js";

/** What `lend` resolves to. It exists only in types, to carry the lent value's type out of the host. */
export interface Lent<T> {
  readonly "~lent": T;
}

/** The callback that {@link unnest} gives to a host. */
export type Lend = <T>(value: T) => Promise<Lent<T>>;

interface Loan {
  readonly value: unknown;
  /** Settles the callback, unless the host has ended, and waits for the host. */
  readonly giveBack: (rejection?: Error) => Promise<void>;
}

/**
 * Turns a callback-style `withX` API into an acquirer with a {@link Finish}. An Ok exit resolves the
 * callback, so that the host commits; a failed exit rejects it, so that the host rolls back. The
 * Finish waits for the host, and reports the host's own failure.
 *
 * The value's type is inferred if the host returns what its callback does; else name it:
 * `unnest<Tx>(...)`. The host must call the callback once, and wait for it.
 *
 * Your code runs outside that callback, so it does not see an `AsyncLocalStorage` context that the
 * host sets. If the host throws an error whose `cause` is the rejection, that is taken for a rollback
 * that worked.
 *
 * @example
 * const tx = yield* s.use(unnest((lend) => db.transaction(lend)));
 */
export function unnest<T, Errors extends readonly ErrorMatcher[] = never, Caught = never>(
  host: (lend: Lend) => PromiseLike<Lent<T> | void>,
  options?: AcquireOptions<Errors, Caught>,
): Promise<
  Acquired<T, Truthy<Thrown<void, Errors, Caught>>, Finish<Truthy<Thrown<void, Errors, Caught>>>>
>;
export async function unnest(
  host: (lend: Lend) => unknown,
  options?: AcquireOptions,
): Promise<unknown> {
  const [loan, finish, error] = await begin(
    () => borrow(host),
    {
      commit: (loan) => loan.giveBack(),
      rollback: (loan, { error }) =>
        loan.giveBack(new Error(`rolling back: ${describe(error)}`, { cause: error })),
    },
    options,
  );
  return [loan?.value, finish, error];
}

function borrow(host: (lend: Lend) => unknown): Promise<Loan> {
  assertFunction(host);
  return new Promise((lent, failed) => {
    let state: "waiting" | "lent" | "given back" | "abandoned" = "waiting";

    const lend: Lend = (value) => {
      const callback = new Promise<never>((resolve, reject) => {
        if (state !== "waiting") {
          return reject(new Panic("unnest's host must call its callback once, before it ends"));
        }
        state = "lent";
        const giveBack = async (rejection?: Error): Promise<void> => {
          // After a failed commit the host has rolled back by itself, and has been heard.
          if (state === "given back") return;
          state = "given back";
          if (rejection) reject(rejection);
          // `Lent` has no value at run time.
          else resolve(undefined as never);
          await ended.catch((thrown: unknown) => {
            if (!rejection || !isEchoOf(rejection, thrown)) throw thrown;
          });
        };
        lent({ value, giveBack });
      });
      // A host that has ended is not listening.
      callback.catch(() => {});
      return callback;
    };

    const ended = (async (): Promise<void> => {
      const result = toResult(await host(lend));
      if (result.isErr()) throw result.error;
      if (state === "waiting") throw new Panic("unnest's host ended without calling its callback");
      if (state === "lent") throw new Panic("unnest's host ended without waiting for its callback");
    })();
    ended.catch((thrown: unknown) => {
      if (state === "waiting") state = "abandoned";
      failed(thrown);
    });
  });
}

// Whether the host only passed the rejection on, as it is or as the cause of an error of its own.
// One that holds other `errors` too has more to say.
function isEchoOf(rejection: Error, thrown: unknown): boolean {
  if (thrown === rejection) return true;
  return !read(thrown, "errors") && errorIs(read(thrown, "cause"), rejection);
}

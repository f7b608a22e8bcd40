import { err, type Exit, Panic, type ScopeOptions } from "../../index.js";
import { isError } from "../../platform/values.js";
import { entryFor, type Statuses } from "../response/statuses.js";

/**
 * A scope makes a Panic of a thrown string or plain object, as from `check(err({ type: "NotFound" }))`.
 * This takes it out again if `status` lists it. It serves one request.
 */
export class ListedThrows {
  /** The scope's `rethrow`. Only by seeing each throw can its Panic be told from that of `must`. */
  readonly rethrow: ScopeOptions["rethrow"];
  #listed: unknown[] | undefined;

  constructor(statuses: Statuses, { rethrow, parent }: ScopeOptions) {
    // It would replace the `rethrow` that the scope inherits.
    if (parent && !rethrow) return;
    this.rethrow = (thrown) => {
      if (!isError(thrown) && entryFor(statuses, thrown)) (this.#listed ??= []).push(thrown);
      return rethrow?.(thrown) ?? false;
    };
  }

  /** `exit`, with a listed throw in place of its Panic. A Panic that holds more `errors` stays. */
  unwrap(exit: Exit): Exit {
    const error = exit.isErr() && exit.error;
    const isOnlyCause = error instanceof Panic && !("errors" in error);
    return isOnlyCause && this.#listed?.includes(error.cause) ? err(error.cause) : exit;
  }
}

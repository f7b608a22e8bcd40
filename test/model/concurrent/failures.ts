import { err, errorIs, type Exit, isFault, suppressedErrors } from "errdefer";
import { brokenPromise, brokenResult, ODD } from "../hostile.js";
import { Declared, flow } from "../throw-options.js";
import type { Place } from "./place.js";
import type { Fn } from "./programs.js";

const VALUES = {
  ...ODD,
  Error: (name: string) => new Error(name),
  "frozen Error": (name: string) => Object.freeze(new Error(name)),
  Declared: (name: string) => new Declared(name),
  "ok flow": (name: string) => flow("ok", name),
  "err flow": (name: string) => flow("err", name),
  undefined: () => undefined,
};

const WRAPPERS = { err, "broken Result": brokenResult, "broken promise": brokenPromise };

/** Everything in the trees of `errors`. */
function treeOf(errors: Iterable<unknown>): Set<unknown> {
  const nodes = new Set<unknown>();
  for (const error of errors) errorIs(error, (node: unknown): node is never => !nodes.add(node));
  return nodes;
}

/** As `treeOf`, with what was suppressed at any depth. */
function visibleIn(errors: unknown[]): Set<unknown> {
  const nodes = treeOf(errors);
  for (const node of nodes) for (const more of treeOf(suppressedErrors(node))) nodes.add(more);
  return nodes;
}

const isObject = (value: unknown) => Object(value) === value;

function isBug(error: unknown): error is Error {
  try {
    return error instanceof TypeError || error instanceof ReferenceError;
  } catch {
    return false;
  }
}

/** The books of one run's failures: each that goes in must come out somewhere. */
export class Failures {
  /** What `onFault` heard. */
  readonly heard: unknown[] = [];
  /** Errors that the program was given and chose to drop, or that the contract absorbs. */
  readonly handled: unknown[] = [];
  /** The name of the function that failed with each. */
  readonly #injected = new Map<unknown, string>();

  /** Throws, or gives what to return. */
  inject(name: string, { by, value }: NonNullable<Fn["fails"]>, place: Place): unknown {
    const error = VALUES[value](name);
    // The one is no failure if `rethrow` claims it, and the other cannot be told from any other.
    if (value !== "ok flow" && value !== "undefined") {
      this.#injected.set(error, name);
      place.owed.push(error);
    }
    if (by === "throw") throw error;
    return WRAPPERS[by](error);
  }

  /** What is wrong with the suppressed errors of the call at `place`, which has failed. */
  *auditSuppressed(error: unknown, place: Place): Generator<string> {
    // A string has nowhere to keep them.
    if (!isObject(error)) return void (place.owed.length = 0);
    const suppressed = suppressedErrors(error);
    if (suppressed.includes(error)) yield `the error of ${place.id} suppresses itself`;
    for (const name of suppressed.map((loser) => this.#injected.get(loser))) {
      if (name && !name.startsWith(place.id)) yield `${place.id} shows the failure of ${name}`;
    }
    const visible = visibleIn([error, ...suppressed, ...this.handled]);
    for (const owed of place.owed.filter((each) => !visible.has(each))) {
      yield `${place.id} does not show the failure of ${this.#injected.get(owed) ?? "an attempt"}`;
    }
  }

  /** What is wrong at the end of the run. It takes no account of suppressed errors: `onFault` hears those too. */
  *audit(result: Exit): Generator<string> {
    const found = treeOf([result.isErr() && result.error, ...this.heard, ...this.handled]);
    for (const [error, name] of this.#injected) {
      if (!found.has(error)) yield `the failure of ${name} is lost`;
    }
    for (const error of found) if (isBug(error)) yield `a bug was caught: ${error.stack}`;
    const faults = this.heard.filter(isFault);
    if (new Set(faults).size < faults.length) yield "a Fault was heard twice";
  }
}

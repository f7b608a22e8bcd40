import { CleanupError, err, type Exit, Panic } from "errdefer";
import { brokenResult, ODD } from "../hostile.js";
import { Declared, flow } from "../throw-options.js";
import type { Fn } from "./programs.js";
import { errorOf } from "./throws.js";

/** Makes one run's real errors, and writes them in the model's notation. */
export class Notation {
  /** By identity, since some of them refuse to be read. */
  readonly #names = new Map<unknown, string>();

  /** Throws, or gives what to return. */
  fail(name: string, how: NonNullable<Fn["fails"]>): unknown {
    if (how === "err" || how === "yield") return err(new Error(name));
    if (how === "error") return new Error(name);
    if (how === "broken Result") return brokenResult(new Error(name));
    const makers = {
      ...ODD,
      throw: () => new Error(name),
      bug: () => new TypeError(name),
      declared: () => new Declared(name),
      "ok flow": () => flow("ok", name),
      "err flow": () => flow("err", name),
    };
    const thrown = makers[how](name);
    this.#names.set(thrown, errorOf(name, how));
    throw thrown;
  }

  readonly showError = (error): string => {
    const { showError, show } = this;
    if (this.#names.has(error)) return this.#names.get(error)!;
    if (error instanceof Panic) {
      const others = (error["errors"] ?? []).map((other) => `, and ${showError(other)}`).join("");
      return `Panic(${error.cause ? showError(error.cause) : ""}${others})`;
    }
    if (!(error instanceof CleanupError)) return error.message;
    const { errors, exit, cause } = error;
    const wrongCause = cause === (exit.isErr() ? exit.error : undefined) ? "" : ", wrong cause";
    return `CleanupError([${errors.map(showError).join(", ")}], ${show(exit)}${wrongCause})`;
  };

  readonly show = (exit: Exit | undefined): string =>
    exit?.match((value) => `ok(${value ?? ""})`, this.showError) ?? "bare";
}

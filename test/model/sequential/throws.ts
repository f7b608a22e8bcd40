import type { Rule } from "../throw-options.js";
import type { Fn } from "./programs.js";

// The rule for throws, on errors that are text. It uses nothing from the library.
//
// An injected error is the name of the function that failed with it, after its kind if it is not a
// plain Error: "bug: s.0 open".

export const panic = (cause: string) => `Panic(${cause})`;

const RETURNED = ["err", "error", "yield", "broken Result"];

export const throws = (fails: Fn["fails"]) => !!fails && !RETURNED.includes(fails);

/** The error of the function `name`, as it is thrown or returned. */
export function errorOf(name: string, fails: Fn["fails"]): string {
  if (fails === "broken Result") return panic(name);
  if (fails === "throw" || !throws(fails)) return name;
  return `${/^(bug|declared|ok flow|err flow)$/.test(fails!) ? fails : "odd"}: ${name}`;
}

/** A throw on its way through the model. */
export class Thrown {
  readonly error: string;

  constructor(error: string) {
    this.error = error;
  }
}

/** What `rethrow` says of it, if there is one. */
export function verdict(thrown: string, rule: Rule) {
  return rule.rethrow ? /^(ok|err) flow: /.exec(thrown)?.[1] : undefined;
}

/** What a throw that is not thrown on comes back as, from the call `id`. */
export function sorted(thrown: string, rule: Rule, id: string, strict = false): string {
  if (/^(Panic|CleanupError)\(/.test(thrown)) return thrown;
  if (rule.errors && thrown.startsWith("declared: ")) return thrown;
  // `catch` maps nothing twice.
  if (thrown.startsWith(`caught by ${id}(`)) return thrown;
  if (rule.catch === "maps") return `caught by ${id}(${thrown})`;
  if (rule.catch === "throws") return panic(`${thrown}, and catch failed`);
  if (rule.catch || rule.errors || strict) return panic(thrown);
  return /^(bug|odd|ok flow|err flow): /.test(thrown) ? panic(thrown) : thrown;
}

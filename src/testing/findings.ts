import { describe } from "../errors/describe.js";
import { defineError } from "../index.js";
import { describeSite } from "./call-site.js";

/** One open, release, commit or rollback of one resource. A deferred call is a release. */
export interface Step {
  /** What `options.only` takes. It stays the same from run to run, until lines move. */
  readonly id: string;
  /** What the step does to the resource. */
  readonly kind: "open" | "release" | "commit" | "rollback";
  /** The acquirer's `name` option, or the name of a deferred function. */
  readonly name: string | undefined;
  /** The `file:line:column` that acquired or deferred, relative to the working directory. */
  readonly at: string;
  /** The line that called the function around `at`, if that is the user's code too. */
  readonly via: string | undefined;
  /** For a step on a failure path: the step that is failed first, to get there. */
  readonly after: Step | undefined;
}

/** Something that a run acquired or deferred, and had not released when it ended. */
export interface Leak extends Pick<Step, "name" | "at" | "via"> {
  /** A `"transaction"` is anything with a Finish. */
  readonly kind: "resource" | "transaction" | "deferred call";
}

interface SweepFields {
  /**
   * - `"leak"`: a run left something unreleased.
   * - `"lost-commit"`: a commit failed or gave way to a rollback, and the job succeeded without it.
   * - `"check"`: `options.check` refused a run.
   * - `"timeout"`: a run did not end, perhaps because it waits for a lock that it leaked.
   * - `"not-reached"`: a run did not come to the step that was to fail.
   * - `"job-failed"`: the job failed with nothing injected.
   * - `"no-steps"`: the job acquired nothing.
   * - `"unknown-step"`: `options.only` is no step of the job. The message lists the steps.
   */
  reason:
    | "leak"
    | "lost-commit"
    | "check"
    | "timeout"
    | "not-reached"
    | "job-failed"
    | "no-steps"
    | "unknown-step";
  /** The step that was made to fail. Undefined in the first run, where none is. */
  step: Step | undefined;
  /** What the run left unreleased. */
  leaks: readonly Leak[];
  /** What went wrong, and the `only` option that replays it. */
  message: string;
}

/** What a sweep found. `cause` is the check's failure, or else the job's error in that run. */
export class SweepFailed extends defineError("SweepFailed", (f: SweepFields) => f.message, {
  brand: "errdefer/SweepFailed",
}) {}

/** A run left something unreleased, or did not end. `cause` is the job's error, if it failed. */
export class Leaked extends defineError(
  "Leaked",
  (f: { leaks: readonly Leak[]; message: string }) => f.message,
  { brand: "errdefer/Leaked" },
) {}

/** A step in words: `the commit of "order" (shop.ts:4:9)`. */
export function describeStep({ kind, name, at, via }: Omit<Step, "id" | "after">): string {
  return `the ${kind}${name ? ` of "${name}"` : ""} (${describeSite({ at, via })})`;
}

/** A leak in words, with the failure, if any, of the attempt to release it afterwards. */
export function describeLeak(leak: Leak, stuck: { error: unknown } | undefined): string {
  const what = leak.name ? `${leak.kind} "${leak.name}"` : `a ${leak.kind}`;
  const verb = leak.kind === "deferred call" ? "deferred" : "acquired";
  const rescue = stuck ? ` (releasing it afterwards failed: ${describe(stuck.error)})` : "";
  return `leaked ${what}, ${verb} at ${describeSite(leak)}${rescue}`;
}

/** A headline with indented lines under it. */
export function report(headline: string, lines: readonly string[]): string {
  return [headline, ...lines].join("\n  ");
}

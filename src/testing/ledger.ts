import { attempt, err, type Exit, Panic, reportFault } from "../index.js";
import type { ResourceSteps } from "../engine/hooks.js";
import type { Callable } from "../platform/values.js";
import { type CallSite, describeSite } from "./call-site.js";
import { describeStep, type Leak, type Step } from "./findings.js";
import { follow, throwAs } from "./follow.js";
import { markInjected, type Watcher } from "./watch.js";

/** One resource or deferred call in one run. */
export interface Entry {
  readonly leak: Leak;
  /** The call site as text. */
  readonly site: string;
  /** The call site and the occurrence there. Names are no part of it: they may hold a temp path. */
  readonly key: string;
  /** Runs the real release or rollback. */
  undo?: (exit: Exit) => unknown;
  /** Whether it was released on the job's behalf. */
  rescued?: boolean;
}

/** A step that a run came to. */
export interface Visit {
  readonly step: Step;
  readonly entry: Entry;
}

/** What one run has opened, released and committed. It fails the steps that it is told to. */
export class Ledger {
  /** By step id, in the order they began. */
  readonly visits = new Map<string, Visit>();
  /** The injected failures, by step id. */
  readonly injected = new Map<string, Error>();
  /** The entries whose commit succeeded. */
  readonly commits: Entry[] = [];
  /** What is open, oldest first. */
  readonly held = new Set<Entry>();
  /** The steps that have begun and not ended. */
  readonly running = new Map<Step, Promise<void>>();
  readonly #occurrences = new Map<string, number>();
  readonly #failing: readonly string[];
  #closed = false;

  /** @param failing The ids of the steps to fail. */
  constructor(failing: readonly string[]) {
    this.#failing = failing;
  }

  readonly watcher: Watcher = (place, steps, name, args) => {
    if (this.#closed) return steps;
    const { open, release, commit, rollback }: ResourceSteps = steps;
    const kind = commit ? "transaction" : open ? "resource" : "deferred call";
    const entry = this.#enter(kind, name, place);
    const undo = rollback ?? release;
    if (!open && undo) this.#hold(entry, (exit) => Reflect.apply(undo, undefined, args ?? [exit]));
    return {
      ...steps,
      ...(open && undo && { open: this.#opener(entry, open, undo) }),
      ...(release && { release: this.#releaser(entry, "release", release) }),
      ...(commit && { commit: this.#committer(entry, commit) }),
      ...(rollback && { rollback: this.#releaser(entry, "rollback", rollback) }),
    };
  };

  /** Ends the run: nothing more is injected, and an open that ends later is released at once. */
  close(): void {
    this.#closed = true;
  }

  /** Releases or rolls back `entry` on the job's behalf, unless that has been done. */
  async rescue(entry: Entry): Promise<Exit | undefined> {
    if (!this.held.delete(entry)) return undefined;
    entry.rescued = true;
    const reason = new Error("the job leaked this, so errdefer/testing releases it");
    const result = await attempt(() => entry.undo?.(err(reason)));
    // As in a scope, handing back the exit is no failure.
    return result.isErr() && result.error === reason ? undefined : result;
  }

  #enter(kind: Leak["kind"], name: string | undefined, place: CallSite): Entry {
    const site = describeSite(place);
    const counted = `${kind} ${site}`;
    const occurrence = (this.#occurrences.get(counted) ?? 0) + 1;
    this.#occurrences.set(counted, occurrence);
    // One line may make entries of several kinds, whose ids must differ.
    const tag = kind === "resource" ? "" : kind === "transaction" ? "tx " : "defer ";
    const key = `${tag}${site}${occurrence > 1 ? ` #${occurrence}` : ""}`;
    return { leak: { kind, name: name || undefined, ...place }, site, key };
  }

  #hold(entry: Entry, undo: (exit: Exit) => unknown): void {
    entry.undo = undo;
    this.held.add(entry);
    if (this.#closed) void this.rescue(entry).then((late) => late?.mapErr(reportStuck));
  }

  #opener(entry: Entry, open: Callable, undo: Callable): Callable {
    return () => {
      const step = this.#visit(entry, "open");
      if (this.#fails(step)) return throwAs(open, this.#inject(step));
      return this.#follow(step, open, [], (opened) => {
        if (opened.isErr()) return;
        this.#hold(entry, (exit) => Reflect.apply(undo, undefined, [opened.value, exit]));
      });
    };
  }

  #committer(entry: Entry, commit: Callable): Callable {
    return (...args: unknown[]) => {
      if (entry.rescued) throw new Panic("this leaked and was rolled back, so it cannot commit");
      const step = this.#visit(entry, "commit");
      if (this.#fails(step)) return throwAs(commit, this.#inject(step));
      // While it runs it is not held, or a commit that hangs would be rolled back under its feet.
      // If it fails, the core rolls back.
      this.held.delete(entry);
      return this.#follow(step, commit, args, (committed) => {
        if (committed.isOk()) this.commits.push(entry);
      });
    };
  }

  #releaser(entry: Entry, kind: "release" | "rollback", release: Callable): Callable {
    return (...args: unknown[]) => {
      if (entry.rescued) return undefined;
      const step = this.#visit(entry, kind);
      const fails = this.#fails(step);
      this.held.delete(entry);
      return this.#follow(step, release, args, (released) => {
        if (fails) throw this.#inject(step, released.isErr() ? { cause: released.error } : {});
      });
    };
  }

  #visit(entry: Entry, kind: Step["kind"]): Step {
    const { name, at, via } = entry.leak;
    const step: Step = { id: `${kind} ${entry.key}`, kind, name, at, via, after: undefined };
    if (!this.#closed) this.visits.set(step.id, { step, entry });
    return step;
  }

  #fails(step: Step): boolean {
    return !this.#closed && this.#failing.includes(step.id);
  }

  #inject(step: Step, options?: ErrorOptions): Error {
    const message = `EIO: injected failure of ${describeStep(step)}`;
    const failure = Object.assign(new Error(message, options), { code: "EIO" });
    this.injected.set(step.id, failure);
    markInjected(failure);
    return failure;
  }

  #follow(step: Step, real: Callable, args: unknown[], ended: (outcome: Exit) => void): unknown {
    let done: () => void;
    this.running.set(step, new Promise((resolve) => (done = resolve)));
    return follow(
      () => Reflect.apply(real, undefined, args),
      (outcome) => {
        this.running.delete(step);
        done();
        ended(outcome);
      },
    );
  }
}

function reportStuck(cause: unknown): void {
  reportFault(new Panic("what arrived after its run had timed out was not released", { cause }));
}

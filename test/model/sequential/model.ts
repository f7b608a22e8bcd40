import type { Body, Fn, Step } from "./programs.js";

// What the guarantees say that a program must do. It uses nothing from the library.
//
// An exit is text: "ok(value)", "bare" for a cleanup that was given none, or the error itself. An
// injected error is the name of the function that failed with it.

type Exit = string;

const OK = "ok()";
const isErr = (exit: Exit) => exit !== "bare" && !exit.startsWith("ok(");
const orOk = (exit: Exit) => (exit === "bare" ? OK : exit);
const panic = (cause: string) => `Panic(${cause})`;

/** The outcome so far: a failed cleanup makes it a CleanupError that holds the body's exit. */
const outcome = (exit: Exit, failures: string[]) =>
  failures.length ? `CleanupError([${failures.join(", ")}], ${orOk(exit)})` : exit;

/** What came of running a cleanup. */
interface Ran {
  failures: string[];
  /** Why a Finish did not commit. */
  uncommitted?: string | undefined;
  /** A Finish gives this as it is, if its commit is all that failed. */
  typed?: string | undefined;
}

interface Cleanup {
  run: (exit: Exit) => Ran;
  compensates?: boolean;
  /** Set if it was called by hand. */
  early?: Ran & { result: Exit; at: number };
}

/** The calls of the user's functions in order, each with the exit that it sees, and the result. */
export function predict(program: Body): { log: string[]; result: Exit } {
  const log: string[] = [];

  /** Calls a cleanup. What it fails with is kept as it is. */
  function call(name: string, fn: Fn, sees?: Exit): string[] {
    log.push(sees ? `${name} sees ${sees}` : name);
    return fn.fails ? [name] : [];
  }

  /** Calls an `open` or a `commit`, which follow the rule for throws. */
  const callSorted = (name: string, fn: Fn) =>
    call(name, fn).map((error) => (fn.fails === "bug" ? panic(error) : error))[0];

  function finish(id: string, step: Step & { kind: "begin" }, exit: Exit): Ran {
    const rollBack = (reason: Exit) => call(`${id} rollback`, step.rollback, reason);
    if (isErr(exit)) return { failures: rollBack(exit), uncommitted: exit };
    const error = exit === "bare" ? panic("") : callSorted(`${id} commit`, step.commit);
    if (!error) return { failures: [] };
    const failures = [error, ...rollBack(error)];
    return { failures, uncommitted: error, typed: failures.length === 1 ? error : undefined };
  }

  /** Takes one step, and gives its error if it fails. */
  function take(id: string, step: Step, stack: Cleanup[], handles: Cleanup[]): string | undefined {
    const hold = (run: Cleanup["run"]) => void handles.push(stack[stack.push({ run }) - 1]!);
    const release = (fn: Fn, sees?: Exit) => ({ failures: call(`${id} release`, fn, sees) });
    switch (step.kind) {
      case "acquire":
      case "acquireSync":
        return callSorted(`${id} open`, step.open) ?? hold((exit) => release(step.release, exit));
      case "begin":
        return callSorted(`${id} open`, step.open) ?? hold((exit) => finish(id, step, exit));
      case "tuple":
        // A hand-written cleanup is called with no arguments, and never when `err` is set.
        return (
          call(`${id} open`, step.open)[0] ?? void stack.push({ run: () => release(step.release) })
        );
      case "disposable":
      case "defer":
        return void stack.push({ run: () => release(step.release) });
      case "onExit":
        return void stack.push({ run: (exit) => release(step.release, orOk(exit)) });
      case "errdefer":
        return void stack.push({ run: (error) => release(step.release, error), compensates: true });
      case "close": {
        const handle = handles.at(-1 - (step.pick % handles.length));
        if (!handle) return undefined;
        if (!handle.early) {
          const exit = { ok: OK, err: `${id} exit`, bare: "bare" }[step.exit];
          const ran = handle.run(exit);
          const result = ran.typed ?? (ran.failures.length ? outcome(exit, ran.failures) : OK);
          handle.early = { ...ran, result, at: log.length };
        }
        return isErr(handle.early.result) ? handle.early.result : undefined;
      }
      case "scope": {
        const result = end(start(id, step.body, step.body.sync ? [] : handles));
        return isErr(result) ? result : undefined;
      }
      case "compose": {
        const inner = start(id, step.body, handles);
        if (isErr(inner.exit) || inner.failures.length) return end(inner);
        // `errdefer` covers the body only.
        const owned = inner.stack.filter((cleanup) => !cleanup.compensates);
        return hold((exit) => unwind(owned, exit, []));
      }
    }
  }

  /** Runs a body. `failures` are those that count as cleanups' before any cleanup has run. */
  function start(id: string, body: Body, outerHandles: Cleanup[]) {
    const stack: Cleanup[] = [];
    const handles = [...outerHandles];
    const generator = body.style === "generator";
    let exit: Exit | undefined;
    for (const [i, step] of body.steps.entries()) {
      const error = take(`${id}.${i}`, step, stack, handles);
      if (error) log.push(`${id}.${i} gives ${error}`);
      if (error && !step.ignored) exit = error;
      if (exit) break;
    }
    let closing = !!exit || body.fails === "yield";
    const panics = body.fails === "bug" || (body.fails === "throw" && generator);
    exit ??= !body.fails ? `ok(${id})` : panics ? panic(`${id} body`) : `${id} body`;

    // The language lets a `finally` replace a throw or a return that is under way, but not an Err
    // that was yielded: from then on the generator is closing, and its failures are cleanups'.
    const failures: string[] = [];
    let underWay: string[] = [];
    for (const [i, fails] of generator ? body.finallies.entries() : []) {
      const name = `${id} finally ${i}`;
      log.push(name);
      if (!fails) continue;
      if (!closing) exit = fails === "throw" ? panic(name) : name;
      else if (fails === "yield") failures.push(name);
      underWay = closing && fails !== "yield" ? [name] : [];
      closing ||= fails === "yield";
    }
    failures.push(...underWay);

    // A cleanup that failed early fails a body that succeeds. If the body fails, it is not repeated.
    const early = stack.flatMap((cleanup) => cleanup.early ?? []).sort((a, b) => a.at - b.at);
    if (!isErr(exit)) failures.push(...early.flatMap((ran) => ran.failures));
    return { stack, exit, failures };
  }

  /** Runs each cleanup once, last first, with the outcome so far. */
  function unwind(stack: Cleanup[], exit: Exit, failures: string[]): Ran {
    const waiting = [...stack].reverse();
    const passedOver: Cleanup[] = [];
    let uncommitted = waiting.find((cleanup) => cleanup.early?.uncommitted)?.early?.uncommitted;
    for (let cleanup; (cleanup = waiting.shift());) {
      if (cleanup.early) continue;
      const sees = !cleanup.compensates
        ? outcome(exit, failures)
        : isErr(exit)
          ? exit
          : uncommitted;
      if (!sees) {
        passedOver.push(cleanup);
        continue;
      }
      const ran = cleanup.run(sees);
      failures.push(...ran.failures);
      uncommitted ??= ran.uncommitted;
      if (uncommitted) waiting.unshift(...passedOver.splice(0));
    }
    return { failures, uncommitted };
  }

  function end({ stack, exit, failures }: ReturnType<typeof start>): Exit {
    return outcome(exit, unwind(stack, exit, failures).failures);
  }

  return { result: end(start("s", program, [])), log };
}

import type { Rule } from "../throw-options.js";
import type { Acquirer, Body, Fn, Step } from "./programs.js";
import { errorOf, panic, sorted, Thrown, throws, verdict } from "./throws.js";

// What the guarantees say that a program must do. It uses nothing from the library.
//
// An exit is text: "ok(value)", "bare" for a cleanup that was given none, or the error itself.

type Exit = string;

const OK = "ok()";
const isErr = (exit: Exit) => exit !== "bare" && !exit.startsWith("ok(");
const orOk = (exit: Exit) => (exit === "bare" ? OK : exit);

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

/** One run of one scope. */
interface Frame {
  id: string;
  rule: Rule;
  /** Whether its body is a generator. */
  strict: boolean;
  stack: Cleanup[];
  handles: Cleanup[];
  /** The first throw that its `rethrow` claimed. */
  rethrown?: string | undefined;
}

/** A scope whose body has ended. `failures` count as cleanups' before any cleanup has run. */
type Started = Frame & { exit: Exit; failures: string[] };

function frameOf(id: string, body: Body, outer?: Frame): Frame {
  const rethrow = !!(body.rule.rethrow || (body.parent && outer?.rule.rethrow));
  const handles = body.sync ? [] : [...(outer?.handles ?? [])];
  return {
    id,
    rule: { ...body.rule, rethrow },
    strict: body.style === "generator",
    stack: [],
    handles,
  };
}

/** Gives what `work` does, or what `caught` makes of its throw. */
function trying<T>(work: () => T, caught: (thrown: string) => T): T {
  try {
    return work();
  } catch (thrown) {
    if (thrown instanceof Thrown) return caught(thrown.error);
    throw thrown;
  }
}

/** The calls of the user's functions in order, each with the exit that it sees, and the result. */
export function predict(program: Body): { log: string[]; result: Exit } {
  const log: string[] = [];

  /** Calls a cleanup. What it fails with is kept as it is. */
  function call(name: string, fn: Fn, sees?: Exit): string[] {
    log.push(sees ? `${name} sees ${sees}` : name);
    return fn.fails ? [errorOf(name, fn.fails)] : [];
  }

  /** Calls an `open` or a `commit`, which follow the rule for throws. */
  function callSorted(id: string, part: string, fn: Fn, rule: Rule): string | undefined {
    const [error] = call(`${id} ${part}`, fn);
    if (!error || !throws(fn.fails)) return error;
    if (part === "open" && verdict(error, rule)) throw new Thrown(error);
    return sorted(error, rule, id);
  }

  function finish(id: string, step: Acquirer & { commit: Fn }, exit: Exit): Ran {
    const rollBack = (reason: Exit) => call(`${id} rollback`, step.rollback, reason);
    if (isErr(exit)) return { failures: rollBack(exit), uncommitted: exit };
    const error = exit === "bare" ? panic("") : callSorted(id, "commit", step.commit, step.rule);
    if (!error) return { failures: [] };
    // A host whose commit has failed is over.
    const failures = [error, ...(step.kind === "unnest" && exit !== "bare" ? [] : rollBack(error))];
    return { failures, uncommitted: error, typed: failures.length === 1 ? error : undefined };
  }

  /** Gives the cleanup, or the error. */
  function open(id: string, step: Acquirer): Cleanup | string {
    const run = (exit: Exit) =>
      "commit" in step
        ? finish(id, step, exit)
        : { failures: call(`${id} release`, step.release, exit) };
    return callSorted(id, "open", step.open, step.rule) ?? { run };
  }

  /** Gives the error for a promise that `s.use` saw rejected, as if the body had thrown. */
  function rejected(thrown: string, frame: Frame): string {
    if (!verdict(thrown, frame.rule)) return sorted(thrown, frame.rule, frame.id, frame.strict);
    frame.rethrown ??= thrown;
    throw new Thrown(thrown);
  }

  function compose(id: string, body: Body, outer: Frame): Cleanup | string {
    const inner = start(frameOf(id, body, outer), body);
    if (isErr(inner.exit) || inner.failures.length || inner.rethrown) return end(inner);
    // `errdefer` covers the body only.
    const owned = inner.stack.filter((cleanup) => !cleanup.compensates);
    return { run: (exit) => unwind(owned, exit, []) };
  }

  function withResource(id: string, step: Step & { kind: "withResource" }, outer: Frame): Exit {
    const frame = frameOf(id, step.body, outer);
    const opened = trying(
      () => open(`${id} resource`, step.acquirer),
      // One that is not lazy has thrown before the call.
      (thrown) => {
        if (step.acquirer.kind === "acquireSync" && !step.lazy) throw new Thrown(thrown);
        return rejected(thrown, frame);
      },
    );
    if (typeof opened === "string") return opened;
    let own: Ran | undefined;
    frame.stack.push({ run: (exit) => (own = opened.run(exit)) });
    const started = start(frame, step.body);
    const result = end(started);
    return (!isErr(started.exit) && started.failures.length === 1 && own?.typed) || result;
  }

  function openScope(id: string, step: Step & { kind: "openScope" }, outer: Frame): Exit {
    const frame: Frame = { id, rule: {}, strict: false, stack: [], handles: [...outer.handles] };
    const error = trying(
      () => takeAll(step.steps, frame),
      (thrown) => thrown,
    );
    const exit = error ?? { ok: OK, err: `${id} exit`, bare: "bare" }[step.exit];
    const { failures } = unwind(frame.stack, exit, isErr(exit) ? [] : earlyFailures(frame));
    // The exit that it was given is the caller's already.
    return failures.length ? outcome(exit, failures) : OK;
  }

  /** Takes one step, and gives its error if it fails. */
  function take(id: string, step: Step, frame: Frame): string | undefined {
    const { stack, handles } = frame;
    const hold = (opened: Cleanup | string) =>
      typeof opened === "string" ? opened : void (stack.push(opened), handles.push(opened));
    const awaiting = (work: () => Cleanup | string) =>
      hold(trying(work, (thrown) => rejected(thrown, frame)));
    const release = (fn: Fn, sees?: Exit) => ({ failures: call(`${id} release`, fn, sees) });
    const errorIn = (result: Exit) => (isErr(result) ? result : undefined);
    if ("unreadable" in step && step.unreadable) return panic(`${id} option`);
    switch (step.kind) {
      case "acquireSync":
        return hold(open(id, step));
      case "acquire":
      case "begin":
      case "unnest":
        return awaiting(() => open(id, step));
      case "rejection":
        return rejected(call(`${id} open`, step.open)[0]!, frame);
      case "tuple":
        // A hand-written cleanup is called with no arguments, and never when `err` is set.
        if (call(`${id} open`, step.open).length) return `${id} open`;
        return void stack.push({ run: () => release(step.release) });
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
      case "scope":
      case "scoped":
        return errorIn(end(start(frameOf(id, step.body, frame), step.body)));
      case "compose":
        return awaiting(() => compose(id, step.body, frame));
      case "withResource":
        return errorIn(withResource(id, step, frame));
      case "openScope":
        return errorIn(openScope(id, step, frame));
    }
  }

  /** Takes steps until one fails that is not ignored, and gives its error. */
  function takeAll(steps: Step[], frame: Frame): string | undefined {
    for (const [i, step] of steps.entries()) {
      const error = take(`${frame.id}.${i}`, step, frame);
      if (error) log.push(`${frame.id}.${i} gives ${error}`);
      if (error && !step.ignored) return error;
    }
    return undefined;
  }

  function start(frame: Frame, body: Body): Started {
    const { id, strict: generator } = frame;
    let closing = false;
    let ending: Exit | Thrown = trying<Exit | Thrown>(
      () => {
        const error = takeAll(body.steps, frame);
        closing = !!error || body.fails === "yield";
        if (error) return body.style === "check" ? new Thrown(error) : error;
        const own = body.fails ? errorOf(`${id} body`, body.fails) : `ok(${id})`;
        return throws(body.fails) ? new Thrown(own) : own;
      },
      (thrown) => new Thrown(thrown),
    );

    // The language lets a `finally` replace a throw or a return that is under way, but not an Err
    // that was yielded: from then on the generator is closing, and its failures are cleanups'.
    const failures: string[] = [];
    let underWay: string[] = [];
    for (const [i, fails] of generator ? body.finallies.entries() : []) {
      const name = `${id} finally ${i}`;
      log.push(name);
      if (!fails) continue;
      if (!closing) ending = fails === "throw" ? new Thrown(name) : name;
      else if (fails === "yield") failures.push(name);
      underWay = closing && fails !== "yield" ? [name] : [];
      closing ||= fails === "yield";
    }
    failures.push(...underWay);

    const exit = settle(frame, ending);
    return {
      ...frame,
      exit,
      failures: [...failures, ...(isErr(exit) ? [] : earlyFailures(frame))],
    };
  }

  /** The exit that the cleanups see. The first failure wins, and a throw to throw on beats a value. */
  function settle(frame: Frame, ending: Exit | Thrown): Exit {
    const { rule, rethrown } = frame;
    if (rethrown && verdict(rethrown, rule) === "err") return rethrown;
    const said = ending instanceof Thrown && verdict(ending.error, rule);
    if (said === "ok") return ((frame.rethrown ??= ending["error"]), OK);
    if (said) return (frame.rethrown = ending["error"]);
    const exit =
      ending instanceof Thrown ? sorted(ending.error, rule, frame.id, frame.strict) : ending;
    if (isErr(exit)) frame.rethrown = undefined;
    return frame.rethrown ? OK : exit;
  }

  /** A cleanup that failed early fails a body that succeeds. If the body fails, it is not repeated. */
  function earlyFailures({ stack }: Frame): string[] {
    const early = stack.flatMap((cleanup) => cleanup.early ?? []).sort((a, b) => a.at - b.at);
    return early.flatMap((ran) => ran.failures);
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

  function end({ stack, exit, failures, rethrown }: Started): Exit {
    unwind(stack, exit, failures);
    // A failed cleanup overrides a throw that stands for success.
    if (rethrown && (isErr(exit) || !failures.length)) throw new Thrown(rethrown);
    return outcome(exit, failures);
  }

  const run = () => end(start(frameOf("s", program), program));
  return { result: trying(run, (thrown) => `throws ${thrown}`), log };
}

import {
  acquire,
  acquireSync,
  begin,
  check,
  CleanupError,
  compose,
  err,
  type Exit,
  ok,
  Panic,
  ResultAsync,
  type Scope,
  scope,
  scopeSync,
} from "errdefer";
import type { Body, Finally, Fn, Step } from "./programs.js";

// Runs a program on the real library, and writes down what happens in the model's notation.

function showError(error): string {
  if (error instanceof Panic) return `Panic(${error.cause ? showError(error.cause) : ""})`;
  if (!(error instanceof CleanupError)) return error.message;
  const { errors, exit, cause } = error;
  const wrongCause = cause === (exit.isErr() ? exit.error : undefined) ? "" : ", wrong cause";
  return `CleanupError([${errors.map(showError).join(", ")}], ${show(exit)}${wrongCause})`;
}

function show(exit: Exit | undefined): string {
  return exit?.match((value) => `ok(${value ?? ""})`, showError) ?? "bare";
}

function fail(name: string, how: Fn["fails"]) {
  if (how === "throw") throw new Error(name);
  if (how === "bug") throw new TypeError(name);
  return how === "error" ? new Error(name) : err(new Error(name));
}

/** Goes on at once with a value, or later with a promise of one. */
const then = (value, next) => (value instanceof Promise ? value.then(next) : next(value));

export async function interpret(program: Body): Promise<{ log: string[]; result: string }> {
  const log: string[] = [];
  let running: string | undefined;

  function note(event: string) {
    log.push(running ? `${event}, while ${running} is running` : event);
  }

  /** Plays one of the user's functions. */
  function play(name: string, fn: Fn, sees?: string) {
    const ending = () => (fn.fails ? fail(name, fn.fails) : name);
    const pause = async () => {
      running = name;
      for (let i = 0; i < 8; i++) await undefined;
      running = undefined;
    };
    note(sees ? `${name} sees ${sees}` : name);
    if (fn.fails !== "yield") return fn.async ? pause().then(ending) : ending();
    function* syncGenerator() {
      yield* ending() as Exit;
    }
    async function* asyncGenerator() {
      await pause();
      yield* ending() as Exit;
    }
    return fn.async ? asyncGenerator() : syncGenerator();
  }

  /** Takes one step, and gives a Result or a ResultAsync. */
  function take(id: string, step: Step, s: Scope, style: Body["style"], handles) {
    const own = (part: string, sees?: string) => play(`${id} ${part}`, step[part], sees);
    const open = () => own("open");
    const withoutArguments = (...args) => own("release", args.length ? "arguments" : undefined);
    const given = (value) => (value === `${id} open` ? "" : "the wrong value, ");

    const register = (tuple) => {
      if (style !== "tuples") return s.use(tuple);
      const result = then(tuple, ([value, cleanup, error]) => {
        if (error) return err(error);
        s.defer(cleanup);
        return ok(value);
      });
      return result instanceof Promise ? new ResultAsync(result) : result;
    };
    const hold = (tuple) =>
      register(then(tuple, (arrived) => (arrived[2] || handles.push(arrived[1]), arrived)));

    switch (step.kind) {
      case "acquire":
      case "acquireSync": {
        const acquirer = step.kind === "acquire" ? acquire : acquireSync;
        return hold(acquirer(open, (value, exit) => own("release", given(value) + show(exit))));
      }
      case "begin":
        return hold(
          begin(open, {
            commit: (value) => own("commit", given(value)),
            rollback: (value, exit) => own("rollback", given(value) + show(exit)),
          }),
        );
      case "tuple": {
        note(`${id} open`);
        const tuple = [id, withoutArguments, step.open.fails ? new Error(`${id} open`) : null];
        return register(step.open.async ? Promise.resolve(tuple) : tuple);
      }
      case "disposable":
        return s.use({
          [step.release.async ? Symbol.asyncDispose : Symbol.dispose]: withoutArguments,
        });
      case "defer":
        return ok(s.defer(withoutArguments));
      case "onExit":
        return ok(s.onExit((exit) => own("release", show(exit))));
      case "errdefer":
        return ok(s.errdefer((error) => own("release", showError(error))));
      case "close": {
        const handle = handles.at(-1 - (step.pick % handles.length));
        const exit = { ok: [ok()], err: [err(new Error(`${id} exit`))], bare: [] }[step.exit];
        return handle ? handle(...exit) : ok();
      }
      case "scope":
        return run(id, step.body, handles);
      case "compose":
        return hold(compose(bodyOf(id, step.body, handles)));
    }
  }

  function bodyOf(id: string, body: Body, outerHandles) {
    const handles = [...outerHandles];
    const steps = body.steps.map((step, i) => (s: Scope) => {
      const result = take(`${id}.${i}`, step, s, body.style, handles);
      const noted = result.orTee((error) => note(`${id}.${i} gives ${showError(error)}`));
      // The library's own ResultAsync is the one to unwrap: it has an iterator of its own.
      return step.ignored ? noted.orElse(() => ok()) : result;
    });
    const ending = () => (body.fails ? fail(`${id} body`, body.fails) : id);

    /** A `finally` block's work. It gives what the block must return, if anything. */
    function* block(i: number, how: Finally) {
      const name = `${id} finally ${i}`;
      note(name);
      if (how === "yield") yield* fail(name, "err") as Exit;
      return how && fail(name, how === "throw" ? "throw" : "err");
    }

    const syncBodies = {
      tuples(s: Scope) {
        for (const step of steps) {
          const result = step(s);
          if (result.isErr()) return result.error;
        }
        return ending();
      },
      check(s: Scope) {
        for (const step of steps) check(step(s));
        return ending();
      },
      /* eslint-disable no-unsafe-finally -- A `return` in a `finally` is one of the ways to fail. */
      *generator(s: Scope) {
        try {
          try {
            for (const step of steps) yield* step(s);
            return body.fails === "yield" ? yield* ending() : ending();
          } finally {
            const returned = yield* block(0, body.finallies[0]);
            if (returned) return returned;
          }
        } finally {
          const returned = yield* block(1, body.finallies[1]);
          if (returned) return returned;
        }
      },
    };
    const asyncBodies = {
      async tuples(s: Scope) {
        for (const step of steps) {
          const result = await step(s);
          if (result.isErr()) return result.error;
        }
        return ending();
      },
      async check(s: Scope) {
        for (const step of steps) check(await step(s));
        return ending();
      },
      async *generator(s: Scope) {
        try {
          try {
            for (const step of steps) yield* step(s);
            return body.fails === "yield" ? yield* ending() : ending();
          } finally {
            const returned = yield* block(0, body.finallies[0]);
            if (returned) return returned;
          }
        } finally {
          const returned = yield* block(1, body.finallies[1]);
          if (returned) return returned;
        }
      },
      /* eslint-enable no-unsafe-finally */
    };
    return (body.sync ? syncBodies : asyncBodies)[body.style];
  }

  function run(id: string, body: Body, handles) {
    // A sync body could not wait for the cleanups of the scope around it, so it is not given them.
    return body.sync ? scopeSync(bodyOf(id, body, [])) : scope(bodyOf(id, body, handles));
  }

  const outcome = run("s", program, []);
  const result = show(program.sync ? outcome : await outcome);
  return { log: [...log], result };
}

import * as errdefer from "errdefer";
import { check, err, type Exit, ok, ResultAsync, type Scope } from "errdefer";
import { type Rule, throwOptions } from "../throw-options.js";
import { Notation } from "./notation.js";
import type { Acquirer, Body, Finally, Fn, Step } from "./programs.js";

// Runs a program on the real library, and writes down what happens in the model's notation.

/** Goes on at once with a value, or later with a promise of one. */
const then = (value, next) => (value instanceof Promise ? value.then(next) : next(value));

export async function interpret(program: Body): Promise<{ log: string[]; result: string }> {
  const log: string[] = [];
  let running: string | undefined;
  const notation = new Notation();
  const { show, showError } = notation;
  const fail = notation.fail.bind(notation);
  const optionsFor = (id: string, rule: Rule) =>
    throwOptions(rule, (thrown) => new Error(`caught by ${id}(${showError(thrown)})`));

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

  function acquire(id: string, step: Acquirer) {
    const own = (part: string, sees?: string) => play(`${id} ${part}`, step[part], sees);
    const open = () => own("open");
    const given = (value) => (value === `${id} open` ? "" : "the wrong value, ");
    const options = optionsFor(id, step.rule);
    if (step.kind === "unnest") {
      return errdefer.unnest(async (lend) => {
        await lend(await open()).catch(async (rejection) => {
          await own("rollback", showError(rejection.cause));
          throw rejection;
        });
        await own("commit");
      }, options);
    }
    const release = (part: string) => (value, exit) => own(part, given(value) + show(exit));
    if (step.kind !== "begin") return errdefer[step.kind](open, release("release"), options);
    const commit = (value) => own("commit", given(value));
    return errdefer.begin(open, { commit, rollback: release("rollback") }, options);
  }

  async function openScope(id: string, step: Step & { kind: "openScope" }, handles) {
    const s = errdefer.openScope();
    let exit = { ok: ok(), err: err(new Error(`${id} exit`)), bare: undefined }[step.exit];
    try {
      for (const take of stepsOf(id, step.steps, "check", handles)) check(await take(s));
    } catch (thrown) {
      exit = err(thrown);
    }
    return s.close(exit);
  }

  /** Takes one step, and gives a Result or a ResultAsync. */
  function take(id: string, step: Step, s: Scope, style: Body["style"], handles) {
    const own = (part: string, sees?: string) => play(`${id} ${part}`, step[part], sees);
    const withoutArguments = (...args) => own("release", args.length ? "arguments" : undefined);
    const options = ({ rule, parent }: Body) => ({
      ...optionsFor(id, rule),
      parent: parent ? s : undefined,
      get cleanupTimeout() {
        return step["unreadable"] ? fail(`${id} option`, "throw") : undefined;
      },
    });

    const register = (tuple) => {
      if (style !== "tuples") return s.use(tuple);
      const unpack = ([value, cleanup, error]) => {
        if (error) return err(error);
        s.defer(cleanup);
        return ok(value);
      };
      if (!(tuple instanceof Promise)) return unpack(tuple);
      return new ResultAsync(tuple.then(unpack, () => s.use(tuple)));
    };
    const hold = (tuple) =>
      register(then(tuple, (arrived) => (arrived[2] || handles.push(arrived[1]), arrived)));

    switch (step.kind) {
      case "acquire":
      case "acquireSync":
      case "begin":
      case "unnest":
        return hold(acquire(id, step));
      case "rejection":
        return s.use((async () => own("open"))());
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
        return run(id, step.body, handles, options(step.body));
      case "scoped":
        return errdefer.scoped(bodyOf(id, step.body, handles), options(step.body))();
      case "compose":
        return hold(errdefer.compose(bodyOf(id, step.body, handles), options(step.body)));
      case "withResource": {
        const start = () => acquire(`${id} resource`, step.acquirer);
        const body = bodyOf(id, step.body, handles);
        async function* generator(_, s: Scope) {
          return yield* body(s);
        }
        const fn = step.body.style === "generator" ? generator : (_, s: Scope) => body(s);
        return errdefer.withResource(step.lazy ? start : start(), fn, options(step.body));
      }
      case "openScope":
        return new ResultAsync(openScope(id, step, handles));
    }
  }

  function stepsOf(id: string, steps: Step[], style: Body["style"], outerHandles) {
    const handles = [...outerHandles];
    return steps.map((step, i) => (s: Scope) => {
      const result = take(`${id}.${i}`, step, s, style, handles);
      const noted = result.orTee((error) => note(`${id}.${i} gives ${showError(error)}`));
      // What is thrown on reaches the body through `result`.
      noted.then?.(undefined, () => {});
      // The library's own ResultAsync is the one to unwrap: it has an iterator of its own.
      return step.ignored ? noted.orElse(() => ok()) : result;
    });
  }

  function bodyOf(id: string, body: Body, outerHandles) {
    const steps = stepsOf(id, body.steps, body.style, outerHandles);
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

  function run(id: string, body: Body, handles, options) {
    // A sync body could not wait for the cleanups of the scope around it, so it is not given them.
    if (body.sync) return errdefer.scopeSync(bodyOf(id, body, []), options);
    return errdefer.scope(bodyOf(id, body, handles), options);
  }

  let result: string;
  try {
    const outcome = run("s", program, [], optionsFor("s", program.rule));
    result = show(program.sync ? outcome : await outcome);
  } catch (thrown) {
    result = `throws ${showError(thrown)}`;
  }
  return { log: [...log], result };
}

import * as errdefer from "errdefer";
import { abortable, check, err, type Exit, isFault, ok, type Scope, scope } from "errdefer";
import { inside, mayCommit, mustBeAborted, type Place } from "./place.js";
import type { Body, Fn, Limits, Program, Step } from "./programs.js";
import type { World } from "./world.js";

// Runs a program on the real library, checking as it goes what must hold at every interleaving.

export function interpret(program: Program, world: World) {
  const locks = { 1: new errdefer.Mutex(), 2: new errdefer.Semaphore(2) };
  const holders = { 1: 0, 2: 0 };

  const signalOf = (s: Scope) => (world.signals.add(s.signal), s.signal);
  const drop = (result: Exit) => (result.isErr() && world.handled.push(result.error), ok());

  function happens(name: string, place: Place | undefined) {
    for (; place; place = place.around) {
      world.require(!place.over, `${name} runs after ${place.id} is over`);
    }
  }

  /** Plays one of the user's functions. `succeed` gives its value. */
  function play(name: string, fn: Fn, place: Place, succeed = (): unknown => undefined) {
    const end = () => (happens(name, place), world.inject(name, fn) ?? succeed());
    happens(name, place);
    return fn.delay === "now" ? end() : world.wait(name, fn.delay).then(end);
  }

  /** Makes a call that has scopes of its own, and marks it over as soon as it settles. */
  function call(id: string, limits: Limits, s: Scope, place: Place, run) {
    const own = inside(place, id, { follows: limits.linked ? place : undefined });
    const signal = limits.linked ? signalOf(s) : undefined;
    const result = run(own, { signal, timeout: limits.timeout ? 1 : undefined });
    return result.map((value) => ((own.over = true), value)).orTee(() => (own.over = true));
  }

  /** Gives `promise` to `s.use`. `arrived` learns whether it came after the scope's last cleanup. */
  function use(promise, awaited: boolean, s: Scope, place: Place, arrived?) {
    let late = false;
    const note = (resource) => {
      late = !!place.exit;
      if (late) world.met.add("a late arrival");
      arrived?.(resource, late);
    };
    promise.then(note, note);
    const result = s.use(promise);
    if (awaited) return result;
    // A late failure has no body left to look at it, so the library must report it.
    void result.then((result) => late || drop(result));
    return ok();
  }

  function resource(id: string, step, s: Scope, place: Place, handles) {
    const own = inside(place, id, { owner: place });
    const life = ["opened"];
    const open = (value) =>
      play(`${id} open`, step.open, own, () => (world.lives.set(id, life), value));
    const end = (part: string, event = part) => (
      life.push(event),
      play(`${id} ${part}`, step[part], own)
    );
    const arrived = (tuple, late: boolean) => {
      own.mustNotCommit = late;
      if (Array.isArray(tuple) && !tuple[2]) handles.push(tuple[1]);
    };
    const commit = () => {
      world.require(mayCommit(own), `${id} commits, though it is late, aborted or failed`);
      return end("commit", step.commit.fails ? "failed commit" : "commit");
    };
    const acquirers = {
      acquire: () =>
        errdefer.acquire(
          () => open(id),
          () => end("release"),
        ),
      begin: () => errdefer.begin(() => open(id), { commit, rollback: () => end("rollback") }),
      // The opener of a Disposable can fail only by rejecting.
      disposable: async () => {
        const opened = await open(ok({ [Symbol.asyncDispose]: () => end("release") }));
        return check(opened);
      },
      compose: () => {
        const { linked, timeout } = step.limits;
        own.follows = linked ? place : undefined;
        return errdefer.compose(bodyOf(step.body, own), {
          signal: linked ? signalOf(s) : undefined,
          timeout: timeout ? 1 : undefined,
        });
      },
    };
    return use(acquirers[step.kind](), step.awaited, s, place, arrived);
  }

  function group(step: Step & { source: string }, own: Place, options) {
    const aborts = step.kind === "all" ? own : undefined;
    const places = step.bodies.map((_, i) =>
      inside(own, `${own.id}[${i}]`, { follows: own, aborts, task: "of a group" }),
    );
    const tasks = step.bodies.map((body, i) => (s: Scope) => {
      const running = places.slice(0, i).filter((place) => !place.exit).length;
      world.require(running < (step.concurrency ?? Infinity), `${own.id} runs too many tasks`);
      world.require(!mustBeAborted(own, world.turn), `${own.id} starts a task after its abort`);
      return bodyOf(body, places[i]!)(s);
    });
    async function* slowly() {
      for (const task of tasks) yield await world.wait(own.id, "scheduled").then(() => task);
    }
    const source = { array: tasks, iterable: tasks.values(), "async iterable": slowly() };
    const { concurrency } = step;
    return errdefer[step.kind](source[step.source], { ...options, concurrency }).map((value) => {
      const ids = places.map((place) => place.id);
      if (step.kind === "all") world.require(`${value}` === `${ids}`, `${own.id} gives ${value}`);
      if (step.kind === "allSettled") {
        const inOrder = ids.every((id, i) => value[i].unwrapOr(id) === id);
        world.require(inOrder, `${own.id} gives its Results out of order`);
        value.forEach(drop);
      }
      if (step.kind === "any") {
        world.require(places[ids.indexOf(value)]?.exit?.isOk(), `${own.id} has a false winner`);
        // A winner absorbs the losers' errors, but not their Faults.
        for (const { exit } of places) if (exit?.isErr() && !isFault(exit.error)) drop(exit);
      }
    });
  }

  function retry(bodies: Body[], own: Place, options) {
    let last: { place: Place; error?: unknown } | undefined;
    const task = (s: Scope, attempt: number) => {
      if (last) {
        world.met.add("a retry");
        last.place.over = true;
        // The next attempt absorbs an error, but not a Fault.
        if (!isFault(last.error)) world.handled.push(last.error);
      }
      last = { place: inside(own, `${own.id}#${attempt}`, { follows: own }) };
      return bodyOf(bodies[attempt - 1]!, last.place)(s);
    };
    const when = (error) => ((last!.error = error), true);
    return errdefer.retry(task, { ...options, attempts: bodies.length, when });
  }

  function locked(step: Step & { kind: "locked" }, own: Place, options) {
    const { permits } = step;
    return scope(async function* (s) {
      if (holders[permits] === permits) world.met.add("a wait for a lock");
      yield* s.use(locks[permits].lock({ signal: step.heeds ? signalOf(s) : undefined }));
      world.require(++holders[permits] <= permits, `${own.id} is one holder too many`);
      s.defer(() => holders[permits]--);
      return await scope(bodyOf(step.body, inside(own, `${own.id} held`, { locked: true })));
    }, options);
  }

  /** Takes one step, and gives a Result or a ResultAsync. */
  function take(id: string, step: Step, s: Scope, place: Place, handles, tasks: Place) {
    happens(id, place);
    switch (step.kind) {
      case "work": {
        const work = world.wait(id, "scheduled");
        return step.heeds ? abortable(work, signalOf(s)) : errdefer.attempt(() => work);
      }
      case "acquire":
      case "disposable":
      case "begin":
      case "compose":
        return resource(id, step, s, place, handles);
      case "defer":
        world.lives.set(id, ["opened"]);
        s.defer(() => (world.lives.get(id)!.push("release"), play(id, step.release, place)));
        return ok();
      case "close": {
        const closed = handles[step.pick % handles.length]?.(err("closed by hand")) ?? ok();
        return step.awaited ? closed : (void Promise.resolve(closed).then(drop), ok());
      }
      case "contend": {
        const mutex = new errdefer.Mutex();
        const lock = () => mutex.lock({ signal: step.heeds ? signalOf(s) : undefined });
        return [lock(), lock()].map((promise) => use(promise, false, s, place))[0];
      }
      case "locked":
        // Locks taken inside one another could deadlock through no fault of the library's.
        if (place.locked) return ok();
        return call(id, { linked: true, timeout: false }, s, place, locked.bind(null, step));
      case "go": {
        // Only a composed scope aborts its `go` tasks however it ends.
        const more = { follows: place, aborts: place, task: step.kind, mayPark: !!place.owner };
        return ok(s.go(bodyOf(step.body, inside(tasks, id, more))));
      }
      case "background": {
        const own = inside(place, id, { aborts: place, task: step.kind, mayPark: true });
        s.defer(() => void (own.over = true));
        return ok(s.background(bodyOf(step.body, own)));
      }
      case "scope":
        return call(id, step.limits, s, place, (own, limits) =>
          scope(bodyOf(step.body, own), limits),
        );
      case "retry":
        return call(id, step.limits, s, place, retry.bind(null, step.bodies));
      default:
        return call(id, step.limits, s, place, group.bind(null, step));
    }
  }

  function bodyOf(body: Body, place: Place) {
    const { id } = place;
    const handles = [];
    const tasks = inside(place, `the work of ${id}`);

    const steps = body.steps.map((step, i) => (s: Scope) => {
      const result = take(`${id}.${i}`, step, s, place, handles, tasks);
      return step.ignored ? result.orElse((error) => drop(err(error))) : result;
    });
    if (body.parks && place.mayPark) {
      steps.push((s) =>
        abortable(new Promise(() => {}), signalOf(s)).orElse(body.end.fails ? ok : err),
      );
    }
    const ending = () => play(`${id} body`, body.end, place, () => ok(id));

    const enter = (s: Scope) => {
      happens(id, place);
      s.onExit((exit) => void (happens(id, place), (place.exit = exit)));
    };
    const leave = (s: Scope, result: Exit | undefined) => {
      // The first cleanup to run: the `go` tasks must have ended by then.
      s.defer(() => {
        tasks.over = true;
        place.unwindingAt = world.turn;
      });
      if (mustBeAborted(place, world.turn))
        world.require(signalOf(s).aborted, `${id} was not aborted`);
      if (place.task && result?.isOk() && signalOf(s).aborted) {
        world.met.add("an aborted task that finishes");
        place.mustNotCommit = true;
      }
      if (result?.isOk()) return;
      place.mustNotCommit = true;
      place.failedAt ??= world.turn;
      // A task that only gives way to its abort fails nothing else.
      if (!place.aborts || signalOf(s).aborted) return;
      place.aborts.failedAt ??= world.turn;
      if (place.task === "go") place.aborts.mustNotCommit = true;
    };

    async function withCheck(s: Scope) {
      let result: Exit | undefined;
      enter(s);
      try {
        for (const step of steps) check(await step(s));
        return (result = await ending());
      } finally {
        leave(s, result);
      }
    }
    async function* asGenerator(s: Scope) {
      let result: Exit | undefined;
      enter(s);
      try {
        for (const step of steps) yield* step(s);
        return (result = await ending());
      } finally {
        leave(s, result);
      }
    }
    return body.generator ? asGenerator : withCheck;
  }

  const root: Place = { id: "s" };
  const controller = new AbortController();
  const abort = () => {
    root.failedAt ??= world.turn;
    world.disturbed = true;
    controller.abort(new Error("stop"));
  };
  world.signals.add(controller.signal);
  if (program.abort === "before") abort();
  if (program.abort === "scheduled") void world.wait("abort", "scheduled").then(abort);
  return scope(bodyOf(program.body, root), {
    signal: program.abort === "never" ? undefined : controller.signal,
    timeout: program.timeout ? 1 : undefined,
  }).then((result) => {
    root.over = true;
    const permits = [locks[1].lock(), locks[2].lock(), locks[2].lock()];
    world.eventually(Promise.all(permits), "a lock is still held");
    return result;
  });
}

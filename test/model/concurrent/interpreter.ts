import * as errdefer from "errdefer";
import { abortable, check, err, ok, type Scope, scope } from "errdefer";
import { verdictOn } from "../throw-options.js";
import { call, nest } from "./calls.js";
import { realOptions } from "./options.js";
import { inside, mustBeAborted, type Place, type Site } from "./place.js";
import type { Body, Program, Step } from "./programs.js";
import { use, useAll, useLater } from "./resources.js";
import type { World } from "./world.js";

// Runs a program on the real library, checking as it goes what must hold at every interleaving.

export function interpret(program: Program, world: World) {
  const locks = { 1: new errdefer.Mutex(), 2: new errdefer.Semaphore(2) };
  const holders = { 1: 0, 2: 0 };
  const { drop } = world;
  const signalOf = (s: Scope) => world.signalOf(s);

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
  function take(id: string, step: Step, site: Site) {
    const { s, place, handles, children } = site;
    world.happens(id, place);
    switch (step.kind) {
      case "work": {
        const work = world.wait(id, "scheduled");
        return step.heeds ? abortable(work, signalOf(s)) : errdefer.attempt(() => work);
      }
      case "use":
        return use(id, step, site);
      case "useAll":
        return useAll(id, step, site);
      case "defer":
        world.lives.set(id, ["opened"]);
        s.defer(() => {
          world.lives.get(id)!.push("release");
          if (step.stuck && place.givesUp) return new Promise(() => {});
          return world.play(id, step.release, place);
        });
        return ok();
      case "close": {
        const closed = handles[step.pick % handles.length]?.(err("closed by hand")) ?? ok();
        return step.awaited ? closed : (void Promise.resolve(closed).then(drop), ok());
      }
      case "contend": {
        const mutex = new errdefer.Mutex();
        const lock = () => mutex.lock({ signal: step.heeds ? signalOf(s) : undefined });
        return [lock(), lock()].map((promise) => useLater(promise, site))[0];
      }
      case "locked":
        // Locks taken inside one another could deadlock through no fault of the library's.
        if (place.locked) return ok();
        return nest(id, { link: "signal" }, site, locked.bind(null, step));
      case "go": {
        // Only a composed scope aborts its `go` tasks however it ends.
        const more = {
          follows: place,
          aborts: place,
          task: step.kind,
          mayPark: !!place.isComposed,
        };
        return ok(s.go(bodyOf(step.body, inside(children, id, more))));
      }
      case "background": {
        const own = inside(place, id, { aborts: place, task: step.kind, mayPark: true });
        s.defer(() => void (own.over = true));
        return ok(s.background(bodyOf(step.body, own)));
      }
      case "call":
        return call(id, step.call, step.awaited, site);
    }
  }

  function bodyOf(body: Body, place: Place) {
    const { id } = place;
    const shared = {
      world,
      place,
      bodyOf,
      handles: [],
      children: inside(place, `the work of ${id}`),
    };
    let succeeded = false;

    const steps = body.steps.map((step, i) => (s: Scope) => {
      const result = take(`${id}.${i}`, step, { ...shared, s });
      return step.ignored ? result.orElse((error) => drop(err(error))) : result;
    });
    if (body.parks && place.mayPark) {
      steps.push((s) =>
        abortable(new Promise(() => {}), signalOf(s)).orElse(body.end.fails ? ok : err),
      );
    }
    const ending = () =>
      world.play(`${id} body`, body.end, place, () => ((succeeded = true), ok(id)));
    const threw = (thrown: unknown) => {
      succeeded = !!place.rethrows && verdictOn(thrown) === "ok";
      return thrown;
    };

    const enter = (s: Scope) => {
      world.happens(id, place);
      world.scopes.set(place, s);
      s.onExit((exit) => void (world.happens(id, place), (place.exit = exit)));
    };
    const leave = (s: Scope) => {
      world.happens(`the body of ${id}`, place.bodyWithin);
      // The first cleanup to run: the `go` tasks and the nested scopes must have ended by then.
      s.defer(() => {
        shared.children.over = true;
        place.unwindingAt ??= world.turn;
      });
      if (mustBeAborted(place, world.turn))
        world.require(signalOf(s).aborted, `${id} was not aborted`);
      if (place.task && succeeded && signalOf(s).aborted) {
        world.met.add("an aborted task that finishes");
        place.mustNotCommit = true;
      }
      if (succeeded) return;
      place.mustNotCommit = true;
      place.failedAt ??= world.turn;
      // A task that only gives way to its abort fails nothing else.
      if (!place.aborts || signalOf(s).aborted) return;
      place.aborts.failedAt ??= world.turn;
      if (place.task === "go") place.aborts.mustNotCommit = true;
    };

    async function withCheck(s: Scope) {
      enter(s);
      try {
        for (const step of steps) check(await step(s));
        return await ending();
      } catch (thrown) {
        throw threw(thrown);
      } finally {
        leave(s);
      }
    }
    async function* asGenerator(s: Scope) {
      enter(s);
      try {
        for (const step of steps) yield* step(s);
        return await ending();
      } catch (thrown) {
        throw threw(thrown);
      } finally {
        leave(s);
      }
    }
    return body.generator ? asGenerator : withCheck;
  }

  const root: Place = { id: "s", owed: [] };
  const controller = new AbortController();
  const abort = () => {
    root.failedAt ??= world.turn;
    world.disturbed = true;
    controller.abort(new Error("stop"));
  };
  world.signals.add(controller.signal);
  if (program.abort === "before") abort();
  if (program.abort === "scheduled") void world.wait("abort", "scheduled").then(abort);
  const options = {
    ...realOptions(program.options, root, world),
    signal: program.abort === "never" ? undefined : controller.signal,
  };
  return scope(bodyOf(program.body, root), options)
    .then((result) => (world.ended(root, result), result), err)
    .then((result) => {
      root.over = true;
      // They are given back, since a cleanup that was left running may still be on its way to a lock.
      const free = async (lock: errdefer.Semaphore, permits: number) => {
        await scope(async (s) => {
          for (let i = 0; i < permits; i++) check(await s.use(lock.lock()));
        });
      };
      world.eventually(Promise.all([free(locks[1], 1), free(locks[2], 2)]), "a lock is still held");
      return result;
    });
}

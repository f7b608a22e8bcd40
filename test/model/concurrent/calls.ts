import * as errdefer from "errdefer";
import { err, type Exit, isFault, ok, ResultAsync, type Scope, type ScopeOptions } from "errdefer";
import { realOptions } from "./options.js";
import { inside, mustBeAborted, type Place, type Site } from "./place.js";
import type { Call, Options } from "./programs.js";
import { acquirer, placeFor } from "./resources.js";

// The steps that open scopes of their own.

type Start = (own: Place, options: ScopeOptions) => ResultAsync<unknown, unknown>;

/** Makes a call at a place of its own, and audits it as soon as it settles. */
export function nest(
  id: string,
  options: Options,
  site: Site,
  start: Start,
  more?: Partial<Place>,
) {
  const { world, place, children } = site;
  const own = inside(options.link === "parent" ? children : place, id, { owed: [], ...more });
  const result = start(own, realOptions(options, own, world, site));
  void result.then(
    (exit) => {
      world.ended(own, exit);
      // What lost to an error goes up with it.
      if (exit.isErr() && !world.clock.gaveUp) place.owed.push(...own.owed);
    },
    () => {
      own.over = true;
      world.met.add("a throw that is thrown on");
    },
  );
  return result;
}

export function call(id: string, call: Call, awaited: boolean, site: Site) {
  const { world, bodyOf } = site;
  const isLeft = !awaited && call.options.link === "parent";
  if (isLeft) {
    world.met.add("a scope that is left to its parent");
    world.disturbed = true;
  }
  const start: Start = (own, options) => {
    switch (call.kind) {
      case "scope":
        return errdefer.scope(bodyOf(call.body, own), options);
      case "openScope":
        return new ResultAsync(openScope(call, own, options, site));
      case "withResource":
        return withResource(call, own, options, site);
      case "retry":
        return retry(call, own, options, site);
      default:
        return group(call, own, options, site);
    }
  };
  if (call.kind === "openScope" && isLeft) return leaveOpen(id, call, site);
  const result = nest(id, call.options, site, start, { mayPark: isLeft });
  if (!isLeft) return result;
  world.eventually(
    result.then(world.drop, (thrown) => world.drop(err(thrown))),
    `${id} hangs`,
  );
  return ok();
}

/** Opens a scope and runs a body in it, as its owner would. A nonsense option leaves nothing to close. */
async function openAndWork(call, own: Place, options: ScopeOptions, { world, bodyOf }: Site) {
  const opened = errdefer.attemptSync(() => errdefer.openScope(options));
  if (opened.isErr()) return { exit: opened };
  const s = opened.value;
  const exit = await errdefer.attempt(() => bodyOf(call.body, own)(s));
  // An Err given to `close` is the caller's already.
  world.drop(exit);
  return { s, exit };
}

async function openScope(call, own: Place, options: ScopeOptions, site: Site): Promise<Exit> {
  const { s, exit } = await openAndWork(call, own, options, site);
  return s ? s.close(exit) : exit;
}

function leaveOpen(id: string, call, site: Site) {
  const own = inside(site.children, id, { owed: [], mustNotCommit: true });
  const options = realOptions(call.options, own, site.world, site);
  const work = openAndWork(call, own, options, site);
  return new ResultAsync(work.then(({ s, exit }) => (s && exit.isErr() ? s.close(exit) : exit)));
}

function withResource(call: Call & { kind: "withResource" }, own: Place, options, site: Site) {
  const start = () => acquirer(call.resource, placeFor(`${own.id} resource`, own), site);
  // Until its body has begun, which an abort may prevent.
  own.mustNotCommit = true;
  const body = (_: unknown, s: Scope) => {
    own.mustNotCommit = false;
    return site.bodyOf(call.body, own)(s);
  };
  return errdefer.withResource(call.lazy ? start : start(), body, options);
}

function group(call: Call & { source: string }, own: Place, options, { world, bodyOf }: Site) {
  const aborts = call.kind === "all" ? own : undefined;
  const places = call.bodies.map((_, i) =>
    inside(own, `${own.id}[${i}]`, {
      follows: own,
      aborts,
      task: "of a group",
      owed: aborts ? own.owed : [],
    }),
  );
  const tasks = call.bodies.map((body, i) => (s: Scope) => {
    const running = places.slice(0, i).filter((place) => !place.exit).length;
    world.require(running < (call.concurrency ?? Infinity), `${own.id} runs too many tasks`);
    world.require(!mustBeAborted(own, world.turn), `${own.id} starts a task after its abort`);
    world.require(world.turn < own.dueAt!, `${own.id} starts a task after its deadline`);
    return bodyOf(body, places[i]!)(s);
  });
  async function* slowly() {
    for (const task of tasks) yield await world.wait(own.id, "scheduled").then(() => task);
  }
  const source = { array: tasks, iterable: tasks.values(), "async iterable": slowly() };
  const { concurrency } = call;
  const result = errdefer[call.kind](source[call.source], { ...options, concurrency });
  // What came too late for a task that succeeded is for `onFault` alone.
  const owe = () => {
    for (const { exit, owed } of places) if (!aborts && exit?.isErr()) own.owed.push(...owed);
  };
  return result.orTee(owe).map((value) => {
    const ids = places.map((place) => place.id);
    if (call.kind === "all") world.require(`${value}` === `${ids}`, `${own.id} gives ${value}`);
    if (call.kind === "allSettled") {
      const inOrder = ids.every((id, i) => value[i].unwrapOr(id) === id);
      world.require(inOrder, `${own.id} gives its Results out of order`);
      value.forEach(world.drop);
    }
    if (call.kind === "any") {
      world.require(places[ids.indexOf(value)]?.exit?.isOk(), `${own.id} has a false winner`);
      // A winner absorbs the losers' errors, but not their Faults.
      for (const { exit } of places) if (exit?.isErr() && !isFault(exit.error)) world.drop(exit);
    }
  });
}

function retry({ bodies }: Call & { kind: "retry" }, own: Place, options, { world, bodyOf }: Site) {
  let last: { place: Place; error?: unknown } | undefined;
  const task = (s: Scope, attempt: number) => {
    if (last) {
      world.met.add("a retry");
      last.place.over = true;
      // The next attempt absorbs an error, but not a Fault.
      if (!isFault(last.error)) world.drop(err(last.error));
      own.owed.length = 0;
    }
    last = { place: inside(own, `${own.id}#${attempt}`, { follows: own }) };
    return bodyOf(bodies[attempt - 1]!, last.place)(s);
  };
  const when = (error) => ((last!.error = error), true);
  return errdefer.retry(task, { ...options, attempts: bodies.length, when, jitter: false });
}

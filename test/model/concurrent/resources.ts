import * as errdefer from "errdefer";
import { check, err, ok, type ResultAsync } from "errdefer";
import { realOptions } from "./options.js";
import { inside, mayCommit, type Place, type Site } from "./place.js";
import type { Resource, Step } from "./programs.js";

// The steps that acquire something.

/** The place of a resource that the scope at `owner` is to release. */
export const placeFor = (id: string, owner: Place) => inside(owner, id, { owner });

/** Starts to acquire, and gives what `s.use` takes. The value is the place's id, or disposable. */
export function acquirer(resource: Resource, own: Place, site: Site): Promise<unknown> {
  const { world } = site;
  const { id } = own;
  const life = ["opened"];
  const open = (value: unknown) =>
    world.play(`${id} open`, resource["open"], own, () => (world.lives.set(id, life), value));
  const end = (part: string, event = part) => {
    life.push(event);
    return world.play(`${id} ${part}`, resource[part], own);
  };
  const commit = (failed: string) => {
    world.require(mayCommit(own), `${id} commits, though it is late, aborted or failed`);
    return end("commit", resource["commit"].fails ? failed : "commit");
  };
  switch (resource.kind) {
    case "acquire":
      return errdefer.acquire(
        () => open(id),
        () => end("release"),
      );
    case "begin":
      return errdefer.begin(() => open(id), {
        commit: () => commit("failed commit"),
        rollback: () => end("rollback"),
      });
    case "unnest":
      return errdefer.unnest(async (lend) => {
        const opened = await open(id);
        if (resource.open.fails) return opened;
        try {
          await lend(id);
        } catch (rejection) {
          const undone = await end("rollback");
          if (resource.rollback.fails) return undone;
          throw rejection;
        }
        return commit("failed commit by its host");
      });
    // The opener of a Disposable can fail only by rejecting.
    case "disposable":
      return (async () =>
        check(await open(ok({ id, [Symbol.asyncDispose]: () => end("release") }))))();
    case "compose":
      return compose(resource, own, site);
  }
}

function compose({ body, options }: Resource & { kind: "compose" }, own: Place, site: Site) {
  const bodyWithin = options.link === "parent" ? site.children : undefined;
  // It has no one result that all its failures go to, so what it owes is not audited.
  const inner = inside(own, own.id, { isComposed: true, bodyWithin, owed: [] });
  const real = realOptions(options, inner, site.world, site);
  const promise = errdefer.compose(site.bodyOf(body, inner), real);
  // Until it is held it ends by itself, and commits after a throw that `rethrow` calls "ok".
  void promise.then(
    () => (inner.owner = own),
    () => {},
  );
  return promise;
}

/** Gives `promise` back, having arranged to note whether it arrives after the scope's last cleanup. */
function watched(promise: Promise<unknown>, own: Place, { world, place, handles }: Site) {
  const note = () => {
    if (!place.exit) return;
    world.met.add("a late arrival");
    own.mustNotCommit = true;
  };
  void promise.then((tuple) => {
    note();
    if (Array.isArray(tuple) && !tuple[2]) handles.push(tuple[1]);
  }, note);
  return promise;
}

/** Gives `promise` to `s.use`, and does not wait for it. */
export function useLater(promise, { world, s, place }: Site) {
  let late = false;
  const note = () => (late = !!place.exit);
  promise.then(note, note);
  void s.use(promise).then(
    // A late failure has no body left to look at it, so the library must report it.
    (result) => late || world.drop(result),
    // The scope must throw this on by itself.
    () => {},
  );
  return ok();
}

export function use(id: string, step: Step & { kind: "use" }, site: Site) {
  const own = placeFor(id, site.place);
  const promise = watched(acquirer(step.resource, own, site), own, site);
  return step.awaited ? site.s.use(promise) : useLater(promise, site);
}

export function useAll(id: string, step: Step & { kind: "useAll" }, site: Site) {
  const { world, s, place } = site;
  const places = step.resources.map((_, i) => placeFor(`${id}[${i}]`, place));
  let failedAt = Infinity;
  const failed = () => (failedAt = Math.min(failedAt, world.turn));
  const sources = step.resources.map((resource, i) => () => {
    const promise = watched(acquirer(resource, places[i]!, site), places[i]!, site);
    void promise.then((tuple) => Array.isArray(tuple) && tuple[2] && failed(), failed);
    return promise;
  });
  const audit = (result: errdefer.Exit) => {
    world.require(result.isOk() === (failedAt === Infinity), `${id} gives the wrong Result`);
    world.require(world.turn <= failedAt, `${id} waits on after a failure`);
    if (result.isOk()) {
      const ids = result.value.map((value) => value.id ?? value);
      world.require(`${ids}` === `${places.map((own) => own.id)}`, `${id} gives ${ids}`);
      return;
    }
    world.met.add("a failed useAll");
    for (const own of places) own.mustNotCommit = true;
  };
  const result: ResultAsync<unknown, unknown> = errdefer.useAll(
    s,
    step.lazy ? sources : sources.map((start) => start()),
  );
  void result.then(audit, (thrown) => audit(err(thrown)));
  return result;
}

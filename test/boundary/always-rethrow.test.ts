import { beforeEach, describe, expect, it } from "vitest";
import {
  acquire,
  all,
  alwaysRethrow,
  any,
  attempt,
  begin,
  guard,
  guardSync,
  mustFn,
  retry,
  scope,
  toTuple,
  useAll,
} from "errdefer";
import { forEach } from "errdefer/streams";
import { drained, raise, recorder, thrownBy } from "../harness.js";

const redirect = new Error("redirect");
const notFound = new Error("not found");
const go = async () => raise(redirect);
let remove;

beforeEach(() => {
  remove = alwaysRethrow((thrown) => (thrown === redirect ? "ok" : thrown === notFound && "err"));
  return remove;
});

describe("alwaysRethrow", () => {
  it.each([
    ["guard", () => guard(go)()],
    ["attempt with catch", () => attempt(go, { catch: () => new Error() })],
    ["toTuple", () => toTuple(go())],
    ["scope", () => scope(go)],
    ["a scope whose own rethrow says no", () => scope(go, { rethrow: () => false })],
    ["s.go", () => scope((s) => s.go(go))],
    ["acquire", () => acquire(go, () => {})],
    ["useAll that is not awaited", () => scope((s) => void useAll(s, [go()])).then(() => go())],
    ["all", () => all([go])],
    ["any", () => any([go])],
    ["forEach", () => forEach([1], go)],
  ])("passes a throw through %s", async (_, run) => {
    await expect(run()).rejects.toBe(redirect);
    await drained();
  });

  it("passes a throw through guardSync", () => {
    expect(thrownBy(guardSync(() => raise(redirect)))).toBe(redirect);
  });

  it("keeps retry from trying again", async () => {
    let tries = 0;
    await expect(retry(() => (tries++, go()))).rejects.toBe(redirect);
    expect(tries).toBe(1);
  });

  it.each([
    [redirect, "commit tx"],
    [notFound, "rollback tx"],
  ])("ends the work as the predicate says when yield* meets %s", async (thrown, ending) => {
    const { log, work } = recorder();
    const done = scope(async function* (s) {
      yield* s.use(work("tx"));
      yield* attempt(async () => raise(thrown));
    });
    await expect(done).rejects.toBe(thrown);
    expect(log).toEqual([ending]);
  });

  it("asks a body's own rethrow first", async () => {
    const { log, work } = recorder();
    const body = async (s) => (await s.use(work("tx")), go());
    await expect(scope(body, { rethrow: () => "err" })).rejects.toBe(redirect);
    expect(log).toEqual(["rollback tx"]);
  });

  it("is not asked about what a commit throws, which still rolls back", async () => {
    const { log, note } = recorder();
    const work = begin(() => 1, { commit: go, rollback: () => note("rollback") });
    const { error } = await scope((s) => s.use(work));
    expect([error.errors, log]).toEqual([[redirect], ["rollback"]]);
  });

  it("holds until it is removed, and beside another predicate", async () => {
    const other = new Error("other");
    const removeOther = alwaysRethrow((thrown) => thrown === other && "err");
    remove();
    expect((await attempt(go)).error).toBe(redirect);
    await expect(attempt(() => raise(other))).rejects.toBe(other);
    removeOther();
    expect((await attempt(() => raise(other))).error).toBe(other);
  });

  it("keeps both errors if a predicate throws", async () => {
    const [bug, original] = [new Error("bug"), new Error("original")];
    const removeBroken = alwaysRethrow(() => raise(bug));
    const { error } = await attempt(() => raise(original));
    removeBroken();
    expect(error).toMatchObject({ name: "Panic", cause: original, errors: [bug] });
  });
});

describe("a redirect from a callback", () => {
  const fail = () => Promise.reject(new Error("not signed in"));
  const redirecting = () => raise(redirect);

  it.each([
    ["catch, in attempt", () => attempt(fail, { catch: redirecting })],
    ["catch, in a scope", () => scope(fail, { catch: redirecting })],
    ["catch, in a group", () => all([fail], { catch: redirecting })],
    ["retry's when", () => retry(fail, { when: redirecting })],
    ["retry's onRetry", () => retry(fail, { onRetry: go })],
    ["mustFn", () => mustFn(go)()],
    ["mustFn, at once", async () => mustFn(redirecting)()],
  ])("passes through %s", async (_, run) => {
    await expect(run()).rejects.toBe(redirect);
  });

  it("rolls back the scope whose own failure it answers", async () => {
    const undone = [];
    const body = (s) => (s.errdefer(() => void undone.push("undone")), fail());
    await expect(scope(body, { catch: redirecting })).rejects.toBe(redirect);
    expect(undone).toEqual(["undone"]);
  });
});

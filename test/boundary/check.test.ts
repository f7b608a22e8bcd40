import { describe, expect, it } from "vitest";
import {
  catchTags,
  check,
  err,
  errAsync,
  errorIs,
  fromTuple,
  must,
  mustExist,
  mustFn,
  ok,
  okAsync,
  panic,
  Panic,
  scope,
  toTuple,
} from "errdefer";
import { Busy, drained, hearFaults, NotFound, raise, recorder, thrownBy } from "../harness.js";

const busy = new Busy();

describe("check", () => {
  it("gives the value of a Result or a pair, and passes an absent error", () => {
    expect([check(ok(1)), check([2, null]), check([3, undefined])]).toEqual([1, 2, 3]);
    expect([check(null), check(undefined)]).toEqual([undefined, undefined]);
  });

  it("throws the error itself", () => {
    for (const failed of [err(busy), [undefined, busy], busy]) {
      expect(thrownBy(() => check(failed))).toBe(busy);
    }
    expect(thrownBy(() => check([1, 0]))).toBe(0);
    expect(thrownBy(() => check("text"))).toBe("text");
  });
});

describe.each([
  ["check", check],
  ["must", must],
  ["fromTuple", fromTuple],
])("%s given a promise", (_, unwrap) => {
  it("panics, and releases what the promise brings", async () => {
    const { log, resource, work } = recorder();
    const disposable = { [Symbol.dispose]: () => log.push("dispose") };
    for (const promise of [resource("a"), work("b"), Promise.resolve(disposable)]) {
      expect(thrownBy(() => unwrap(promise))).toMatchObject({
        name: "Panic",
        message: expect.stringContaining("await"),
      });
    }
    await drained();
    expect(log.sort()).toEqual(["close a", "dispose", "open a", "rollback b"]);
  });

  it("does not lose the promise's failure", async () => {
    const heard = hearFaults();
    thrownBy(() => unwrap(Promise.reject(busy)));
    thrownBy(() => unwrap(errAsync(busy)));
    await drained();
    expect(heard.map((failure) => errorIs(failure, busy))).toEqual([true, true]);
  });
});

describe("misuse in a scope", () => {
  it("releases a triple that was given to check, and says to use s.use", async () => {
    const { log, resource } = recorder();
    const { error } = await scope(async () => check(await resource("a")));
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain("s.use");
    expect(log).toEqual(["open a", "close a"]);
  });

  it("releases once, and panics once, when the await before s.use is forgotten", async () => {
    const heard = hearFaults();
    const { log, resource } = recorder();
    const { error } = await scope(async (s) => check(s.use(resource("a"))));
    await drained();
    expect(error.message).toContain("check(await");
    expect(log).toEqual(["open a", "close a"]);
    expect(heard).toEqual([error]);
  });
});

describe("must", () => {
  it("gives the value, and a triple's cleanup with it", () => {
    const cleanup = () => {};
    expect([must(ok(1)), must([2, null]), must([3, cleanup, null])]).toEqual([1, 2, [3, cleanup]]);
  });

  it("throws a Panic that names the cause", () => {
    for (const failed of [err(busy), [null, busy], [null, null, busy]]) {
      const thrown = thrownBy(() => must(failed, "cannot start"));
      expect(thrown).toBeInstanceOf(Panic);
      expect(thrown).toMatchObject({ message: "cannot start: busy", cause: busy });
    }
  });

  it("points a plain value to mustExist", () => {
    expect(() => must(1)).toThrow(/mustExist/);
  });
});

describe("mustExist, mustFn and panic", () => {
  it("pass falsy values, and name what is missing and where", () => {
    expect([mustExist(0), mustExist(""), mustExist(false)]).toEqual([0, "", false]);
    expect(() => mustExist(null)).toThrow("expected a value, but got null");
    const thrown = thrownBy(() => mustExist([][3], "no fourth row"));
    expect(thrown).toMatchObject({ name: "Panic", message: "no fourth row" });
    expect(thrown.stack).toContain("check.test.ts");
  });

  it("make the must twin of a sync or async function", async () => {
    const counter = {
      n: 1,
      add: mustFn(function (more) {
        return more ? ok(this.n + more) : err(busy);
      }),
    };
    expect(counter.add(2)).toBe(3);
    expect(thrownBy(() => counter.add(0))).toMatchObject({ name: "Panic", cause: busy });
    expect(await mustFn(okAsync)(4)).toBe(4);
    for (const failing of [errAsync, async (error) => raise(error)]) {
      await expect(mustFn(failing)(busy)).rejects.toMatchObject({ name: "Panic", cause: busy });
    }
    expect(thrownBy(() => mustFn(raise)(busy))).toMatchObject({ name: "Panic", cause: busy });
  });

  it("throw any value as a Panic", () => {
    expect(thrownBy(() => panic("no"))).toMatchObject({
      name: "Panic",
      message: "no",
      cause: "no",
    });
  });
});

describe("tuples", () => {
  it("go to and from a Result", async () => {
    expect([toTuple(ok(1)), await toTuple(errAsync(busy))]).toEqual([
      [1, undefined],
      [undefined, busy],
    ]);
    expect([fromTuple([1, null]), fromTuple([1, 0])]).toEqual([ok(1), err(0)]);
  });

  it.each([undefined, null, 0, "", false])("have a truthy err for the error %j", (falsy) => {
    expect(toTuple(err(falsy))[1]).toMatchObject({ name: "Panic", cause: falsy });
  });
});

describe("catchTags", () => {
  const recover = catchTags({ NotFound: (e) => ok(e.id), plain: () => 1, worse: () => busy });

  it("handles its tags and passes the rest on", () => {
    expect(err(new NotFound({ id: "7" })).orElse(recover)).toEqual(ok("7"));
    expect(err({ type: "plain" }).orElse(recover)).toEqual(ok(1));
    expect(err("worse").orElse(recover).error).toBe(busy);
    expect(err("toString").orElse(recover)).toEqual(err("toString"));
  });

  it("waits for an async handler", async () => {
    expect(await errAsync(busy).orElse(catchTags({ Busy: async () => 2 }))).toEqual(ok(2));
  });
});

import { runInNewContext } from "node:vm";
import {
  Aborted,
  any,
  CleanupError,
  defineError,
  deserializeError,
  deserializeResult,
  err,
  errorIs,
  joinErrors,
  ok,
  okAsync,
  onFault,
  Panic,
  Result,
  serializeError,
  serializeResult,
  TimedOut,
  wrapError,
} from "errdefer";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { cases } from "../model/runs.js";
import { channels, Holder, NotFound } from "./channels.js";

const values = {
  "a BigInt": -(2n ** 80n),
  "a Date": new Date("2020-01-02T03:04:05.678Z"),
  "an invalid Date": new Date(NaN),
  "the last Date": new Date(8.64e15),
  undefined: undefined,
  "odd numbers and gaps": [NaN, Infinity, -Infinity, undefined, null],
  "a Map": new Map([[{ key: 1n }, new Set([new Date(0), "x"])]]),
  bytes: [
    new Uint8Array([0, 255, 7]).subarray(1),
    Buffer.from("héllo"),
    new Float64Array([1.5]),
    new BigInt64Array([-1n]),
    new Uint8Array([1, 2]).buffer,
    new Uint8Array(20_000).fill(200),
  ],
  "a RegExp and a URL": [/a\/b/giu, new URL("https://example.com/a?b")],
  Results: [ok(1n), err("Busy"), ok(undefined)],
  "data that looks like markers": [
    { $errdefer: "bigint", value: "1" },
    { $errdefer: "object", value: { $errdefer: "root" } },
  ],
  "data that looks like a graph": { $errdefer: "graph", value: 1, refs: [] },
  "a serialized error": serializeError(new Holder({ held: 1n })),
};

describe.each(channels)("through %s", (_, send) => {
  const errors = [NotFound, Holder];
  const trip = (error, options?, listed = errors) =>
    deserializeError(send(serializeError(error, options)), { errors: listed });
  const okTrip = (value) =>
    deserializeResult(send(serializeResult(ok(value))), { errors })._unsafeUnwrap();
  const trusted = { trusted: true };

  test("a listed class comes back with its message and fields", () => {
    const error = trip(new NotFound({ id: "7" }));
    expect(error).toBeInstanceOf(NotFound);
    expect(error).toMatchObject({ name: "NotFound", message: "no user 7" });
    expect({ ...error }).toStrictEqual({ _tag: "NotFound", id: "7" });
    expect(error.stack).toBe("NotFound: no user 7");
    expect(wrapError(error, "again")).toBeInstanceOf(NotFound);
  });

  test.each(Object.entries(values))("a field and an Ok value may hold %s", (_, value) => {
    expect({ ...trip(new Holder({ held: value })) }).toStrictEqual({ _tag: "Holder", held: value });
    expect(okTrip(value)).toStrictEqual(value);
  });

  test("a field keeps an undefined property and the sign of a zero", () => {
    const held = { a: undefined, b: -0, $errdefer: undefined };
    expect(trip(new Holder({ held })).held).toStrictEqual(held);
  });

  test("any mix of supported values comes back equal", () => {
    const anything = fc.anything({
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      key: fc.constantFrom("a", "value", "$errdefer", "refs", "errdefer", "toJSON", "fields"),
    });
    fc.assert(
      fc.property(anything, (held) => {
        expect(trip(new Holder({ held })).held).toEqual(held);
      }),
      { seed: 5, numRuns: cases(300) },
    );
  });

  test("a __proto__ key stays data", () => {
    const held = JSON.parse('{ "__proto__": { "admin": true } }');
    const tagged = JSON.parse('{ "type": "Odd", "__proto__": { "admin": true } }');
    const copies = [
      trip(new Holder({ held })).held,
      trip(new Holder(held)),
      trip(tagged, {}, [(e) => e.type === "Odd"]),
      okTrip(held),
    ];
    for (const copy of copies) {
      expect(Object.getOwnPropertyDescriptor(copy, "__proto__")?.value).toEqual({ admin: true });
      expect(copy.admin).toBeUndefined();
    }
  });

  test("values from another realm are known", () => {
    const held = runInNewContext("({ at: new Date(0), set: new Set([[1]]) })");
    expect(okTrip(held)).toStrictEqual({ at: new Date(0), set: new Set([[1]]) });
  });

  test("a subclass is restored without running its constructor", () => {
    let made = 0;
    class NoOrder extends NotFound {
      constructor(order) {
        super({ id: order.id.toString() });
        this.shop = order.shop;
        made++;
      }
      get link() {
        return `/${this.shop}/${this.id}`;
      }
    }
    const sent = new NoOrder({ id: 3, shop: "north" });
    expect(trip(sent, {}, [NoOrder])).toBeInstanceOf(NoOrder);
    expect(trip(sent, {}, [NoOrder]).link).toBe("/north/3");
    expect(made).toBe(1);
    expect(trip(new NotFound({ id: "1" }), {}, [NoOrder, NotFound]).constructor).toBe(NotFound);
  });

  test("the sent message is kept when the receiver's class would word it differently", () => {
    class Reworded extends defineError("NotFound", "gone") {}
    const error = trip(wrapError(new NotFound({ id: "7" }), "paying"), {}, [Reworded]);
    expect(error).toBeInstanceOf(Reworded);
    expect(error.message).toBe("paying: no user 7");
  });

  test("tagged objects and strings come back as they were when a guard accepts them", () => {
    const listed = [(e) => e === "Busy", (e) => e.type === "Late"];
    const late = { type: "Late", by: 5n, message: "too late", name: "x" };
    expect(trip("Busy", {}, listed)).toBe("Busy");
    expect(trip(late, {}, listed)).toStrictEqual(late);
    expect(trip("Idle", {}, listed)).toBeInstanceOf(Panic);
  });

  test("a tagged instance that is no Error comes back as a plain object", () => {
    class Late {
      type = "Late";
      by = 5n;
    }
    expect(trip(new Late(), {}, [(e) => e.type === "Late"])).toStrictEqual({
      type: "Late",
      by: 5n,
    });
  });

  test("a list of errors comes back with every one of them", () => {
    const all = [new NotFound({ id: "7" }), "Busy", new RangeError("far")];
    const combined = Result.combineWithAllErrors(all.map(err));
    const listed = [Array.isArray, NotFound];
    expect(trip(combined.error, trusted, listed)).toStrictEqual(all);
    const told = [all[0], "Busy", new Error("internal error")];
    expect(trip(combined.error, {}, listed)).toStrictEqual(told);
    expect(okTrip([combined])[0].error).toStrictEqual(told);
    expect(trip(combined.error)).toBeInstanceOf(Panic);
    expect(trip(combined.error).cause).toStrictEqual(told);
  });

  test("trusted, a foreign error keeps its tag", async () => {
    const { error: sent } = await any([() => new NotFound({ id: "7" })]);
    const error = trip(sent, trusted, [(e) => e._tag === "AllFailed", NotFound]);
    expect(error).toBeInstanceOf(AggregateError);
    expect(error.errors).toStrictEqual(sent.errors);
  });

  test("an error in a field comes back as an error, listed or not", () => {
    const held = [new NotFound({ id: "7" }), new TimedOut({ timeout: 5 })];
    const [unlisted, own] = trip(new Holder({ held }), {}, [Holder]).held;
    expect(unlisted).toBeInstanceOf(Error);
    expect(unlisted).toMatchObject({ name: "NotFound", _tag: "NotFound", id: "7" });
    expect(own).toBeInstanceOf(TimedOut);
    expect(trip(new Holder({ held })).held[0]).toBeInstanceOf(NotFound);
  });

  test.each([
    [Aborted, new Aborted()],
    [TimedOut, new TimedOut({ timeout: 5 })],
    [CleanupError, new CleanupError([new Error("x")], ok(1))],
  ])("%o is itself when listed, and a Panic's cause when not", (Class, sent) => {
    expect(trip(sent, {}, [Class])).toBeInstanceOf(Class);
    expect(trip(sent)).toBeInstanceOf(Panic);
    expect(trip(sent).cause).toBeInstanceOf(Class);
  });

  test("a CleanupError without its details still has the properties of its type", () => {
    const error = trip(new CleanupError([new Error("x")], ok(1)), {}, [CleanupError]);
    expect(error.errors).toEqual([]);
    expect(error.exit.error).toBeInstanceOf(Panic);
  });

  test("trusted, a CleanupError keeps its failures, exit, cause and stack", () => {
    const body = new NotFound({ id: "7" });
    const sent = new CleanupError([new RangeError("flush"), "Busy"], err(body));
    const error = trip(sent, trusted, [CleanupError, NotFound]);
    expect(error).toMatchObject({ message: sent.message, stack: sent.stack });
    expect(error.errors[0]).toBeInstanceOf(RangeError);
    expect(error.errors[1]).toBe("Busy");
    expect(error.exit.isErr()).toBe(true);
    expect(error.exit.error).toBe(error.cause);
    expect(error.cause).toBeInstanceOf(NotFound);
    const done = trip(new CleanupError([body], ok({ id: 1n })), trusted, [CleanupError]);
    expect(done.exit).toStrictEqual(ok({ id: 1n }));
  });

  test("trusted, a DOMException comes back as one", () => {
    const error = trip(new Aborted({ cause: AbortSignal.abort().reason }), trusted, [Aborted]);
    expect(error.cause).toBeInstanceOf(DOMException);
    expect(error.cause).toMatchObject({ name: "AbortError", code: 20 });
    expect(error.cause.message).toBe(AbortSignal.abort().reason.message);
  });

  test("trusted, joined and suppressed errors can be searched", () => {
    const suppressed = Object.assign(new Error("both"), {
      name: "SuppressedError",
      error: new Aborted(),
      suppressed: new NotFound({ id: "7" }),
    });
    const error = trip(joinErrors(new TypeError("a"), suppressed), trusted, [Error, NotFound]);
    expect(error).toBeInstanceOf(AggregateError);
    for (const Class of [TypeError, Aborted, NotFound]) expect(errorIs(error, Class)).toBe(true);
  });

  test("cycles of causes and of data come back as cycles", () => {
    const held = { set: new Set() };
    const first = new Holder({ held });
    held.set.add(held).add(first);
    first.cause = new Error("second", { cause: first });
    const error = trip(first, trusted);
    expect(error.cause.cause).toBe(error);
    expect([...error.held.set][0]).toBe(error.held);
    expect([...error.held.set][1]).toBe(error);

    const ring = { next: { next: null } };
    ring.next.next = ring;
    const value = okTrip(ring);
    expect(value.next.next).toBe(value);
    const inner = okTrip([ring])[0];
    expect(inner.next.next).toBe(inner);
  });

  test("an error that appears twice comes back twice, however often that doubles", () => {
    let sent = new NotFound({ id: "7" });
    for (let i = 0; i < 100; i++) sent = new AggregateError([sent, sent], "twice");
    let error = trip(sent, trusted, [Error, NotFound]);
    for (let i = 0; i < 100; i++) {
      expect(error.errors[0] === error.errors[1]).toBe(true);
      error = error.errors[1];
    }
    expect(error).toBeInstanceOf(NotFound);
  });

  test("100,000 causes all arrive", () => {
    let sent = new NotFound({ id: "7" });
    for (let i = 0; i < 100_000; i++) sent = new Holder({ held: i }, { cause: sent });
    let [error, depth] = [trip(sent, trusted), 0];
    for (; error.cause; error = error.cause) depth++;
    expect([depth, error.id]).toEqual([100_000, "7"]);
  });

  test("a long chain of wrappers takes linear space and keeps its messages", () => {
    let sent = new Holder({ held: 1 });
    for (let i = 0; i < 10_000; i++) sent = wrapError(sent, `step ${i}`);
    expect(JSON.stringify(serializeError(sent, trusted)).length).toBeLessThan(10_000 * 300);
    const error = trip(sent, trusted);
    expect(error.message).toBe(sent.message);
    expect(error.cause.cause.message).toBe(sent.cause.cause.message);
  });

  test("deep data arrives, also when every level is listed at the top", () => {
    const levels = [{ below: null }];
    for (let i = 0; i < 20_000; i++) levels.push({ below: levels[i] });
    const held = levels.at(-1);
    for (let level of [okTrip(held), okTrip(levels).at(-1), trip(new Holder({ held })).held]) {
      let depth = 0;
      for (; level.below; level = level.below) depth++;
      expect(depth).toBe(20_000);
    }
  });

  test("what a field cannot carry does not cost the error", () => {
    class Money {
      toJSON() {
        return { cents: 5n, self: this };
      }
    }
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const held = {
      money: new Money(),
      rest: [() => 1, Symbol("s"), new Headers({ a: "b" }), proxy],
      get broken() {
        throw new Error("no");
      },
    };
    const copy = trip(new Holder({ held })).held;
    expect(copy.money.cents).toBe(5n);
    expect(copy.rest).toStrictEqual([undefined, undefined, undefined, undefined]);
    expect(copy.broken).toBeUndefined();
    for (const odd of [proxy, undefined, null, 0, Symbol("s"), () => 1]) {
      expect(trip(odd)).toBeInstanceOf(Panic);
      expect(trip(odd, trusted).cause).toBeInstanceOf(Error);
    }
  });
});

describe("an Ok value", () => {
  test("stays as it is if JSON can hold it", () => {
    fc.assert(
      fc.property(fc.jsonValue(), (value) => {
        expect(serializeResult(ok(value))).toEqual({ ok: true, value });
      }),
      { seed: 5 },
    );
    const shared = { a: undefined };
    const value = [shared, { shared }, shared];
    expect(serializeResult(ok(value))).toStrictEqual({ ok: true, value });
    expect(serializeResult(ok(undefined))).toStrictEqual({ ok: true, value: undefined });
  });

  test("keeps its shape around a marker", () => {
    expect(serializeResult(ok({ id: 1, big: 2n })).value).toEqual({
      id: 1,
      big: { $errdefer: "bigint", value: "2" },
    });
  });

  class User {}
  const unreadable = {
    get a() {
      throw new Error("no");
    },
  };
  test.each([
    [ok({ users: [1, new User()] }), "value.users[1] is an instance of User"],
    [ok(() => 1), "value is a function"],
    [ok({ id: Symbol("s") }), "value.id is a symbol"],
    [ok({ unreadable }), "value.unreadable cannot be read"],
    [okAsync(1), "await a ResultAsync first"],
  ])("that would not arrive whole is a Panic that the sender hears (%#)", (result, text) => {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(fault.message)));
    expect(serializeResult(result)).toEqual({
      ok: false,
      error: { errdefer: 1, tag: "Panic", message: "internal error" },
    });
    expect(heard).toEqual([expect.stringContaining(text)]);
  });
});

import { runInNewContext } from "node:vm";
import { describe, expect, it, vi } from "vitest";
import {
  attemptSync,
  CleanupError,
  defineError,
  err,
  errorAs,
  errorIs,
  formatError,
  isFault,
  joinErrors,
  matchError,
  ok,
  onFault,
  panic,
  Panic,
  reportFault,
  scopeSync,
  toError,
  wrapError,
} from "errdefer";
import { Busy, drained, hearFaults, NotFound, oddValues, raise, thrownBy } from "../harness.js";

const withoutFrames = (error) => formatError(error).replace(/\n +at .*/g, "");

function chain(length, link = (cause, i) => new Busy({ cause, i })) {
  let error: unknown = new NotFound({ id: "root" });
  for (let i = 0; i < length; i++) error = link(error, i);
  return error;
}

describe("defineError", () => {
  it("makes a real Error with a tag, fields, a message and a cause", () => {
    const cause = new Error("below");
    const error = new NotFound({ id: "7" }, { cause });
    expect(Object.prototype.toString.call(error)).toBe("[object Error]");
    expect(error).toMatchObject({ name: "NotFound", _tag: "NotFound", id: "7", cause });
    expect(error.stack).toMatch(/^NotFound: no user 7\n +at .*errors\.test\.ts/);
    expect(Object.keys(error)).toEqual(["_tag", "id"]);
  });

  it("takes the cause first when there are no fields", () => {
    expect(new Busy({ cause: 1 }).cause).toBe(1);
    expect(new Busy(undefined, { cause: 2 }).cause).toBe(2);
    expect("cause" in new Busy()).toBe(false);
  });

  it("skips the stack when asked, and leaves other errors theirs", () => {
    expect(new Busy().stack).toBe("Busy: busy");
    expect(new Error().stack).toMatch(/\n +at /);
  });

  it("lets no field change what the error is", () => {
    const error = new NotFound(JSON.parse('{"id":"1","_tag":"X","name":"X","__proto__":{"a":1}}'));
    expect(error).toBeInstanceOf(NotFound);
    expect([error.name, error._tag, error.a]).toEqual(["NotFound", "NotFound", undefined]);
  });

  it("tells apart classes that share a tag, unless they share a brand", () => {
    const make = (brand?) => class extends defineError("Same", "same", { brand }) {};
    expect(new (make())() instanceof make()).toBe(false);
    const [First, Second] = [make("pkg/Same"), make("pkg/Same")];
    class Narrower extends First {}
    expect(new First() instanceof Second).toBe(true);
    expect(new Narrower() instanceof Second).toBe(true);
    expect(new First() instanceof Narrower).toBe(false);
  });
});

describe("wrapError", () => {
  it("keeps a declared error's class and fields through two wraps", () => {
    const root = new NotFound({ id: "7" });
    const wrapped = wrapError(wrapError(root, "loading"), "starting");
    expect(wrapped).toBeInstanceOf(NotFound);
    expect(wrapped).toMatchObject({ id: "7", message: "starting: loading: no user 7" });
    expect(wrapped.stack).toMatch(/^NotFound: starting: loading/);
    expect(wrapped.cause.cause).toBe(root);
  });

  it.each([
    ["a DOMException", new DOMException("gone", "AbortError")],
    ["a frozen error", Object.freeze(new Error("gone"))],
    ["a frozen sentinel", Object.freeze(new NotFound({ id: "gone" }))],
  ])("leaves %s untouched", (_, original) => {
    const before = [original.message, original.stack];
    const wrapped = wrapError(original, "context");
    expect(wrapped.message).toBe(`context: ${original.message}`);
    expect(wrapped.cause).toBe(original);
    expect([original.message, original.stack]).toEqual(before);
  });
});

describe("joinErrors", () => {
  it("drops null and undefined, and puts each message on a line", () => {
    expect(joinErrors(null, undefined)).toBeUndefined();
    const joined = joinErrors(new Error("a"), null, "b");
    expect(joined).toBeInstanceOf(AggregateError);
    expect(joined).toMatchObject({ message: "a\nb", errors: [new Error("a"), "b"] });
  });
});

describe("errorIs and errorAs", () => {
  it("search the error, its cause and its errors, depth first", () => {
    const [first, second] = [new NotFound({ id: "1" }), new NotFound({ id: "2" })];
    const tree = new AggregateError([second], "top", { cause: new Error("", { cause: first }) });
    expect(errorAs(tree, NotFound)).toBe(first);
    expect(errorIs(tree, second)).toBe(true);
    expect(errorIs(tree, new NotFound({ id: "1" }))).toBe(false);
    expect(errorIs(tree, Busy)).toBe(false);
    expect(errorIs({ type: "Plain", cause: "text" }, "text")).toBe(true);
  });

  it("find both halves of a `using` that failed twice", () => {
    const thrown = thrownBy(() => {
      using _failing = { [Symbol.dispose]: () => raise(new Busy()) };
      throw new NotFound({ id: "1" });
    });
    expect([errorIs(thrown, Busy), errorIs(thrown, NotFound)]).toEqual([true, true]);
  });

  it("end on a cycle, and at 100,000 links", () => {
    const cyclic = new Error("a");
    cyclic.cause = new AggregateError([cyclic], "b", { cause: cyclic });
    expect(errorIs(cyclic, Busy)).toBe(false);
    expect(errorAs(chain(100_000), NotFound).id).toBe("root");
  });
});

describe("matchError", () => {
  const handlers = { NotFound: (e) => e.id, Plain: (e) => e.n, text: () => "t", _: () => "rest" };

  it("goes by _tag, then type, then the string itself", () => {
    expect(matchError(new NotFound({ id: "7" }), handlers)).toBe("7");
    expect(matchError({ _tag: "Plain", type: "text", n: 1 }, handlers)).toBe(1);
    expect(matchError({ type: "Plain", n: 2 }, handlers)).toBe(2);
    expect(matchError("text", handlers)).toBe("t");
  });

  it.each([new Error("untagged"), "toString", "constructor", null])("gives %s to _", (error) => {
    expect(matchError(error, handlers)).toBe("rest");
  });

  it("panics with the error when nothing takes it", () => {
    const error = new Busy();
    const thrown = thrownBy(() => matchError(error, {}));
    expect(thrown).toBeInstanceOf(Panic);
    expect(thrown).toMatchObject({ cause: error, message: expect.stringContaining("Busy") });
  });

  it("gives a CleanupError that came through guard to the Panic handler", () => {
    const failure = new CleanupError([new Busy()], ok());
    const { error } = attemptSync(() => raise(failure), { errors: [] });
    expect(matchError(error, { Panic: (e) => e.cause })).toBe(failure);
  });
});

describe("formatError", () => {
  it("prints the tree, with declared fields and nothing of a foreign error but its code", () => {
    const foreign = Object.assign(new Error("reset"), { code: "ECONNRESET", token: "secret" });
    const body = wrapError(new NotFound({ id: "7" }, { cause: foreign }), "checking out");
    const error = new CleanupError([new Error("two\nlines"), "text"], err(body), ["db"]);
    expect(withoutFrames(error)).toBe(
      [
        'CleanupError: checking out: no user 7; cleanup "db" failed: two',
        "  lines; cleanup failed: text",
        "  - Error: two",
        "    lines",
        "  - text",
        "caused by: NotFound: checking out: no user 7",
        'caused by: NotFound: no user 7 { id: "7" }',
        'caused by: Error: reset { code: "ECONNRESET" }',
      ].join("\n"),
    );
  });

  it("prints each stack once, and does not call a repeat a cycle", () => {
    const twice = (function madeHere() {
      return new Error("twice");
    })();
    const text = formatError(joinErrors(twice, twice));
    expect(text.match(/madeHere/g)).toHaveLength(1);
    expect(text).toContain("- Error: twice (shown above)");
    expect(text).not.toContain("cycle");
  });

  it("names a cycle", () => {
    const cyclic = new Error("a");
    cyclic.cause = new Error("b", { cause: cyclic });
    expect(withoutFrames(cyclic)).toBe(
      "Error: a\ncaused by: Error: b\ncaused by: Error: a (cycle)",
    );
  });

  it.each([
    ["causes", undefined],
    ["lists", (error) => Object.assign(new Busy(), { errors: [error] })],
    ["wraps", (error, i) => wrapError(i ? error : new Busy({ cause: error }), "again")],
  ])("reaches the root of 100,000 %s in text of linear size", (_, link) => {
    const text = formatError(chain(100_000, link));
    expect(text.includes("no user root")).toBe(true);
    expect(text.length).toBeLessThan(100_000 * 100);
  });
});

describe("odd values", () => {
  it.each(oddValues())("turn %s into an error and into text", (_, value) => {
    for (const error of [toError(value), wrapError(value, "context")]) {
      expect(error).toBeInstanceOf(Error);
      expect(Object.is(error.cause, value)).toBe(true);
      expect(error.message).not.toBe("");
      expect(formatError(error)).toContain(error.message);
    }
    expect(formatError(value)).not.toBe("");
    expect([isFault(value), errorIs(value, Panic)]).toEqual([false, false]);
  });

  it("leave an Error of another realm as it is", () => {
    const foreign = runInNewContext("Object.assign(new Error('x'), { code: 'ENOENT' })");
    expect(foreign).not.toBeInstanceOf(Error);
    expect(toError(foreign)).toBe(foreign);
    expect(attemptSync(() => raise(foreign)).error).toBe(foreign);
    expect(attemptSync(() => foreign).error).toBe(foreign);
    expect(attemptSync(() => runInNewContext("null.x")).error).toBeInstanceOf(Panic);
  });
});

describe("onFault", () => {
  it("hears a Fault once, with its stack, however many scopes and wraps it goes through", () => {
    const heard = hearFaults();
    const inner = () => attemptSync(() => panic("bug")).mapErr((e) => wrapError(e, "context"));
    const { error } = scopeSync(() => scopeSync(inner));
    expect(heard).toEqual([error.cause]);
    expect(formatError(heard[0])).toContain("errors.test.ts");
  });

  it("does not hear an ordinary error that has a result, or anything once removed", () => {
    const heard: unknown[] = [];
    const stop = onFault((failure) => heard.push(failure));
    attemptSync(() => raise(new Busy()));
    stop();
    attemptSync(() => panic("bug"));
    expect(heard).toEqual([]);
  });

  it("is not needed for a Fault with no result to be seen", () => {
    using print = vi.spyOn(console, "error").mockImplementation(() => {});
    const fault = new Panic("lost");
    attemptSync(() => panic("has a result"));
    reportFault(new Busy());
    reportFault(fault);
    reportFault(fault);
    expect(print.mock.calls).toEqual([[fault]]);
  });

  it("survives a listener that throws or rejects", async () => {
    using print = vi.spyOn(console, "error").mockImplementation(() => {});
    const stops = [onFault(() => raise(new Busy())), onFault(async () => raise(new Busy()))];
    const heard = hearFaults();
    const { error } = attemptSync(() => panic("bug"));
    stops.forEach((stop) => stop());
    await drained();
    expect(heard).toEqual([error]);
    expect(print).toHaveBeenCalledTimes(2);
  });

  it("leaves a scope's Fault to its caller with report: false", () => {
    const heard = hearFaults();
    const { error } = scopeSync(() => panic("bug"), { report: false });
    expect(heard).toEqual([]);
    reportFault(error);
    expect(heard).toEqual([error]);
  });
});

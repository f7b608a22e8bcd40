import { safeTry } from "neverthrow";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  attempt,
  attemptSync,
  check,
  CleanupError,
  defineError,
  err,
  errAsync,
  errorIs,
  guard,
  guardSync,
  ok,
  okAsync,
  panic,
  Panic,
  ResultAsync,
  scope,
  scopeSync,
} from "errdefer";
import { Busy, drained, hearFaults, NotFound, oddValues, raise, recorder } from "../harness.js";

const busy = new Busy();
const notFound = new NotFound({ id: "7" });

describe.each([
  ["attempt", attempt],
  ["attemptSync", attemptSync],
  ["scope", scope],
  ["scopeSync", scopeSync],
])("%s", (_, run) => {
  const errorOf = async (thrown, options?) => (await run(() => raise(thrown), options)).error;

  it("fails with a returned Err or Error, and gives anything else as its value", async () => {
    expect((await run(() => err("text"), { errors: [] })).error).toBe("text");
    expect((await run(() => busy, { errors: [] })).error).toBe(busy);
    expect((await run(() => ok(busy))).value).toBe(busy);
    expect(await run(() => ok(1))).toEqual(ok(1));
    for (const value of [{ name: "a", message: "b" }, [1, busy], null, [1].values()]) {
      expect((await run(() => value)).value).toBe(value);
    }
  });

  it("can return a proxy that throws on unknown properties", async () => {
    expect((await run(() => expect(1).toBe(1))).isOk()).toBe(true);
  });

  it("gives back a thrown Error that is no bug", async () => {
    const coded = Object.assign(new TypeError("x"), { code: "ERR_INVALID_URL" });
    for (const error of [busy, new SyntaxError(), coded, new RangeError("x", { cause: 1 })]) {
      expect(await errorOf(error)).toBe(error);
    }
  });

  it.each([
    ...oddValues(),
    ["a TypeError", new TypeError("x")],
    ["a RangeError", new RangeError("x")],
    ["a ReferenceError", new ReferenceError("x", { cause: 1 })],
  ])("makes a Panic of %s", async (_, thrown) => {
    const error = await errorOf(thrown);
    expect(error).toBeInstanceOf(Panic);
    expect(Object.is(error.cause, thrown)).toBe(true);
  });

  it("lets through what `errors` lists, by class or by guard", async () => {
    function isText(thrown) {
      return typeof thrown === "string";
    }
    const errors = [NotFound, z.ZodError, isText, (thrown) => thrown === 1];
    for (const listed of [notFound, z.string().safeParse(1).error, "text", 1]) {
      expect(await errorOf(listed, { errors })).toBe(listed);
    }
    expect(await errorOf(busy, { errors })).toMatchObject({ name: "Panic", cause: busy });
  });

  it("maps the rest with `catch`, and panics if that throws or returns nothing", async () => {
    const options = { errors: [NotFound], catch: (thrown) => ({ type: "Mapped", thrown }) };
    expect(await errorOf(notFound, options)).toBe(notFound);
    expect(await errorOf(1, options)).toEqual({ type: "Mapped", thrown: 1 });
    expect(await errorOf(busy, { catch() {} })).toMatchObject({ name: "Panic", cause: busy });
  });

  it.each(["catch", "rethrow", "errors"])("keeps both errors when `%s` throws", async (option) => {
    const failing = () => raise(notFound);
    const error = await errorOf(busy, { [option]: option === "errors" ? [failing] : failing });
    expect(error).toMatchObject({ name: "Panic", cause: busy });
    expect(errorIs(error, notFound)).toBe(true);
  });

  it("leaves a thrown Fault as it is", async () => {
    for (const fault of [new Panic("x"), new CleanupError([busy], ok())]) {
      expect(await errorOf(fault, { errors: [], catch: () => "mapped" })).toBe(fault);
    }
  });

  it("throws on what `rethrow` claims", async () => {
    const options = { errors: [NotFound], rethrow: (thrown) => thrown !== notFound && "err" };
    expect(await errorOf(notFound, options)).toBe(notFound);
    await expect(errorOf(busy, options)).rejects.toBe(busy);
  });

  it("takes no options as `errors: []` in a generator, and never sorts what it yields", async () => {
    const throwing = function* () {
      check(err(busy));
    };
    expect((await run(throwing)).error).toMatchObject({ name: "Panic", cause: busy });
    expect((await run(throwing, { errors: [Busy] })).error).toBe(busy);
    const yielding = function* () {
      yield* err(yield* ok("text"));
      throw new Error("resumed");
    };
    expect(await run(yielding)).toEqual(err("text"));
  });

  it("closes a generator that exits early, and keeps each finally's failure", async () => {
    const log: string[] = [];
    const { error } = await run(function* () {
      try {
        try {
          yield* err("body");
        } finally {
          yield* err("inner");
        }
      } finally {
        log.push("outer");
        raise(busy);
      }
    });
    expect(log).toEqual(["outer"]);
    expect(["body", "inner", busy].map((each) => errorIs(error, each))).toEqual([true, true, true]);
  });

  it("says what to write for a yield without a star, or a value in place of a body", async () => {
    const starless = await run(function* () {
      yield ok(1);
    });
    expect(starless.error).toMatchObject({
      name: "Panic",
      message: expect.stringMatching(/yield\*/),
    });
    expect((await run(1)).error.message).toContain("expected a function");
  });
});

describe("guard", () => {
  it("keeps the parameters and this", async () => {
    function add(a, b) {
      return this.base + check(ok(a)) + b;
    }
    const adder = { base: 1, later: guard(add), now: guardSync(add) };
    expect([await adder.later(2, 3), adder.now(2, 3)]).toEqual([ok(6), ok(6)]);
    expect(adder.later(0, 0)).toBeInstanceOf(ResultAsync);
  });

  it.each([undefined, null, 0, ""])("fails when a promise rejects with %j", async (reason) => {
    expect((await attempt(() => Promise.reject(reason))).error).toMatchObject({ cause: reason });
  });

  it("fails when a returned ResultAsync rejects", async () => {
    expect((await attempt(() => okAsync(1).map(() => raise(busy)))).error).toBe(busy);
  });

  it("awaits an async generator's finally", async () => {
    const log: string[] = [];
    const result = await attempt(async function* () {
      try {
        yield* errAsync(yield* attempt(() => "text"));
      } finally {
        await drained();
        log.push("finally");
      }
    });
    expect([result, log]).toEqual([err("text"), ["finally"]]);
  });

  it("gives a ResultAsync that works in neverthrow's own safeTry", async () => {
    const result = await safeTry(async function* () {
      return ok(yield* attempt(() => err(busy)).orElse(() => attempt(() => 1)));
    });
    const failed = await safeTry(async function* () {
      return ok(yield* attempt(() => err(busy)));
    });
    expect([result, failed]).toEqual([ok(1), err(busy)]);
  });

  it("makes a promise in a Sync form a Panic that names the twin, and loses nothing", async () => {
    const heard = hearFaults();
    const { log, resource } = recorder();
    expect(guardSync(() => resource("a"))().error.message).toMatch(/use guard$/);
    expect(attemptSync(async () => raise(busy)).error.message).toMatch(/use attempt$/);
    await drained();
    expect(log).toEqual(["open a", "close a"]);
    expect(heard.some((failure) => errorIs(failure, busy))).toBe(true);
  });
});

describe("a parser that throws inside and returns errors outside", () => {
  class ParseError extends defineError(
    "ParseError",
    (f: { index: number; word: string }) => `cannot parse "${f.word}" at ${f.index}`,
  ) {}
  const parseNumbers = guardSync(
    (text: string) => {
      if (!text) panic("no words to parse");
      return text
        .split(" ")
        .map((word, index) =>
          /^\d+$/.test(word) ? +word : raise(new ParseError({ index, word })),
        );
    },
    { errors: [ParseError] },
  );

  it("gives the numbers", () => {
    expect(parseNumbers("1 2 3 4 5")).toEqual(ok([1, 2, 3, 4, 5]));
  });

  it.each([
    ["100 50 25 12.5 6.25", { name: "ParseError", index: 3, word: "12.5" }],
    ["2 + 2 = 4", { name: "ParseError", index: 1, word: "+" }],
    ["1st class", { name: "ParseError", index: 0, word: "1st" }],
    ["", { name: "Panic", message: "no words to parse" }],
  ])("fails on %j", (text, expected) => {
    expect(parseNumbers(text).error).toMatchObject(expected);
  });
});

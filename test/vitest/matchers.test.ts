import { stripVTControlCharacters } from "node:util";
import {
  CleanupError,
  defineError,
  err,
  errAsync,
  must,
  ok,
  okAsync,
  panic,
  Panic,
  scope,
  wrapError,
} from "errdefer";
import { matchers } from "errdefer/vitest";
import { describe, expect, test } from "vitest";

expect.extend(matchers);

class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}
const notFound = new NotFound({ id: "7" });

async function failureOf(assertion: () => unknown) {
  try {
    await assertion();
  } catch (thrown) {
    const error = thrown as Error & { actual?: unknown; expected?: unknown };
    return { ...error, message: stripVTControlCharacters(error.message) };
  }
  throw new Error("the assertion passed");
}
const messageOf = async (assertion: () => unknown) => (await failureOf(assertion)).message;

describe("toBeOk", () => {
  test("passes an Ok, and compares its value as toEqual does", async () => {
    expect(ok(1)).toBeOk();
    expect(ok({ id: 1, tags: new Set([1]) })).toBeOk({
      id: expect.any(Number),
      tags: new Set([1]),
    });
    expect(ok(new Set([1]))).not.toBeOk(new Set([2]));
    expect(ok<number | undefined>(1)).not.toBeOk(undefined);
    expect(err("no")).not.toBeOk();
    await expect(okAsync(1)).resolves.toBeOk(1);
    await expect(errAsync(1)).resolves.not.toBeOk();
  });

  test("prints the error's whole tree", async () => {
    const error = new CleanupError([new Error("disk full")], err(notFound));
    expect(await messageOf(() => expect(err(error)).toBeOk())).toMatch(
      /^expected an Ok, but got an Err:\n\n\| CleanupError[^]*- Error: disk full[^]*caused by: NotFound/,
    );
  });

  test("gives vitest both values to diff", async () => {
    const failure = await failureOf(() => expect(ok({ a: 1 })).toBeOk({ a: 2 }));
    expect(failure).toMatchObject({ actual: { a: 1 }, expected: { a: 2 } });
    expect(failure.message).toBe('expected Ok({"a": 2}), but got Ok({"a": 1})');
  });

  test("says what it got under .not", async () => {
    const message = await messageOf(() => expect(ok(1)).not.toBeOk());
    expect(message).toBe("expected anything but an Ok, but got Ok(1)");
  });
});

describe("toBeErr", () => {
  test("takes a class, a guard, a value or nothing", async () => {
    expect(err(notFound)).toBeErr();
    expect(err(wrapError(notFound, "loading"))).toBeErr(NotFound);
    expect(err(notFound)).toBeErr(new NotFound({ id: "7" }));
    expect(err(notFound)).not.toBeErr(new NotFound({ id: "8" }));
    expect(err(notFound)).toBeErr(expect.objectContaining({ id: "7" }));
    expect(err("busy")).toBeErr((error): error is string => error === "busy");
    expect(err({ type: "busy" })).toBeErr({ type: "busy" });
    expect(err(undefined)).not.toBeErr(NotFound);
    expect(ok(notFound)).not.toBeErr(NotFound);
    await expect(errAsync(notFound)).resolves.toBeErr(NotFound);
  });

  test("does not take a failed cleanup for its cause", async () => {
    const result = err(new CleanupError([new Error("no refund")], err(notFound)));
    expect(await messageOf(() => expect(result).toBeErr(NotFound))).toContain(
      "expected an Err that matches NotFound (one is deeper in the tree",
    );
  });

  test("prints the value of an Ok", async () => {
    const message = await messageOf(() => expect(ok([1])).toBeErr());
    expect(message).toBe("expected an Err, but got Ok([1])");
  });
});

describe("toPanic", () => {
  test("judges a sync function or a Result at once", () => {
    expect(() => must(err(notFound))).toPanic("no user 7");
    expect(() => panic("boom")).toPanic(/^bo+m$/g);
    expect(() => panic("boom")).not.toPanic("bang");
    expect(() => JSON.parse("null").field).toPanic("null");
    expect(function* () {
      throw notFound;
    }).toPanic();
    expect(err(new Panic("boom"))).toPanic("boom");
    expect(() => JSON.parse("{")).not.toPanic();
    expect(() => ok(new Panic("a value"))).not.toPanic();
    expect(err(notFound)).not.toPanic();
  });

  test("waits for an async function, a promise or a ResultAsync", async () => {
    await expect(async () => panic("boom")).toPanic("boom");
    await expect(async function* () {
      panic("boom");
    }).toPanic();
    await expect(scope(async () => panic("boom"))).toPanic("boom");
    await expect(scope(async () => panic("boom"))).resolves.toPanic("boom");
    await expect(Promise.reject(new Panic("boom"))).toPanic();
    await expect(Promise.reject(new Panic("boom"))).rejects.toPanic("boom");
    await expect(Promise.reject(notFound)).rejects.not.toPanic();
    await expect(Promise.resolve(1)).not.toPanic();
    await expect(errAsync(notFound)).resolves.not.toPanic();
  });

  test("fails with what came instead", async () => {
    expect(await messageOf(() => expect(() => 1).toPanic())).toBe(
      "expected a Panic, but got Ok(1)",
    );
    expect(await messageOf(() => expect(async () => panic("a")).toPanic("b"))).toMatch(
      /^expected a Panic that says "b", but got an Err:\n\n\| Panic: a/,
    );
    expect(await messageOf(() => expect(async () => panic("a")).not.toPanic())).toMatch(
      /^expected anything but a Panic/,
    );
  });
});

describe.each(["as it is", "under .not"])("misuse fails %s", (mode) => {
  const assert = (received: unknown) =>
    mode === "as it is" ? expect(received) : expect(received).not;

  test.each(["toBeOk", "toBeErr"] as const)("%s on a promise or a non-Result", async (name) => {
    expect(await messageOf(() => assert(okAsync(1))[name]())).toContain("got a promise: write");
    expect(await messageOf(() => assert(undefined)[name]())).toContain("needs a Result");
    expect(await messageOf(() => assert([1, undefined])[name]())).toContain("fromTuple");
  });

  test("toPanic on a plain value, or with a class for a message", async () => {
    expect(await messageOf(() => assert(3).toPanic())).toContain("needs a function");
    expect(await messageOf(() => assert(ok()).toPanic(Panic as never))).toContain("a RegExp");
  });
});

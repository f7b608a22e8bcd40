import type { Result, Scope } from "errdefer";
import { matchers, testScope } from "errdefer/vitest";
import { expect, expectTypeOf, test } from "vitest";
import { findUser, NotFound } from "../type-fixtures.js";

declare const result: Result<number, "busy">;
type Json = string | number | Json[] | { [key: string]: Json };
declare const json: Result<Json, never>;

test("the matchers take what the Result can hold", async () => {
  expect.extend(matchers);
  expect(result).toBeOk(1);
  expect(result).not.toBeErr("busy");
  expect(result as unknown).toBeOk("anything");
  await expect(findUser("7")).resolves.toBeOk({ id: expect.any(String) });
  await expect(findUser("7")).resolves.toBeErr(NotFound);
  expect(json).toBeOk({ list: [1, expect.any(String)] });
  // @ts-expect-error -- the value is a number
  expect(result).toBeOk("1");
  // @ts-expect-error -- the Result has no such error
  expect(result).toBeErr("idle");
  // @ts-expect-error -- a user's id is a string
  await expect(findUser("7")).resolves.toBeOk({ id: 7 });
  // @ts-expect-error -- a message is a string or a RegExp
  expect(result).toPanic(NotFound);
});

test("a matcher gives a promise under resolves and rejects, and nothing otherwise", () => {
  expectTypeOf(expect(result).toBeOk()).toEqualTypeOf<void>();
  expectTypeOf(expect(result).not.toBeErr()).toEqualTypeOf<void>();
  expectTypeOf(expect(findUser("7")).resolves.toBeOk()).toEqualTypeOf<Promise<void>>();
  expectTypeOf(expect(findUser("7")).resolves.not.toBeErr()).toEqualTypeOf<Promise<void>>();
  expectTypeOf(expect(findUser("7")).resolves.toPanic()).toExtend<Promise<unknown>>();
  expectTypeOf(expect(findUser("7")).rejects.toPanic()).toExtend<Promise<unknown>>();
});

test("toPanic gives a promise where it has to wait", () => {
  expectTypeOf(expect(result).toPanic()).toEqualTypeOf<void>();
  expectTypeOf(expect(() => result).toPanic()).toEqualTypeOf<void>();
  expectTypeOf(expect(findUser("7")).toPanic()).toEqualTypeOf<Promise<void>>();
  expectTypeOf(expect(async () => 1).toPanic()).toEqualTypeOf<Promise<void>>();
});

test("testScope gives a Scope, which the test cannot close", (context) => {
  expectTypeOf(testScope()).toEqualTypeOf<Scope>();
  expectTypeOf(testScope(context)).toEqualTypeOf<Scope>();
  // @ts-expect-error -- it takes the test's context, not a scope's options
  testScope({ timeout: 1 });
});

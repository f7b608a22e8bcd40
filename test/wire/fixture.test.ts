import { readFileSync } from "node:fs";
import { deserializeResult, Panic, serializeResult } from "errdefer";
import { expect, test } from "vitest";
import { Holder, throughJson } from "./channels.js";
import { errors, samples, withheld } from "./samples.js";

// People have this data in their queues. Add to the fixture, but never change what is in it.
const stored = JSON.parse(readFileSync(new URL("fixtures/format-1.json", import.meta.url), "utf8"));
const open = (name) => deserializeResult(stored[name], { errors });

test.each(Object.entries({ ...samples, ...withheld }))(
  "%s is written as the fixture has it",
  (name, [result, options]) => {
    expect(throughJson(serializeResult(result, options))).toStrictEqual(stored[name]);
  },
);

test.each(Object.entries(samples))("%s is read from the fixture", (name, [result, options]) => {
  expect(open(name)).toEqual(result);
  expect(open(name).error?.constructor).toBe(result.error?.constructor);
  // Equality passes over stacks and hidden causes; writing it again does not.
  expect(throughJson(serializeResult(open(name), options))).toStrictEqual(stored[name]);
});

test("what was withheld is read from the fixture", () => {
  expect(open("foreign error").error.cause).toStrictEqual(new Error("internal error"));
  expect(open("panic").error).toStrictEqual(new Panic("internal error"));
  expect(open("omitted field").error).toStrictEqual(new Holder({ held: undefined }));
});

test("a wrapper that was stored as its context alone gets its message back", () => {
  expect(open("long wrapper").error.cause.message).toBe("inner: no user 7");
});

import { readFileSync } from "node:fs";
import {
  defineError,
  deserializeError,
  deserializeResult,
  formatError,
  onFault,
  Panic,
  serializeError,
  wrapError,
} from "errdefer";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { cases } from "../model/runs.js";
import { Holder, NotFound } from "./channels.js";

const good = serializeError(new NotFound({ id: "7" }));
const holding = (id, rest?) => ({ ...good, fields: { id }, ...rest });
const options = { errors: [NotFound, Holder] };

test("an unknown tag is a Panic that names it, holds the error and is heard", () => {
  const heard = [];
  onTestFinished(onFault((fault) => heard.push(fault)));
  const panic = deserializeError(good);
  expect(panic).toBeInstanceOf(Panic);
  expect(panic.message).toMatch(/"NotFound".*no user 7/);
  expect(panic.cause).toMatchObject({ _tag: "NotFound", id: "7" });
  expect(heard).toEqual([panic]);
});

test.each([
  [null, "no plain object"],
  [JSON.stringify(good), "parse it first"],
  [{ tag: "NotFound", message: "x" }, "not written by serializeError"],
  [{ ...good, errdefer: 2 }, "format 2 and this release reads 1"],
  [{ ...good, tag: 1 }, "no tag"],
  [{ ...good, message: {} }, "no message"],
  [{ ...good, fields: "x" }, "wrong type"],
  [{ ...good, kind: "new" }, "later release"],
  [{ ...good, message: undefined, context: "x" }, "no cause"],
  [holding({ $errdefer: "temporal", value: "x" }), "later release"],
  [holding({ $errdefer: "bigint", value: "" }), '"bigint" marker'],
  [holding({ $errdefer: "date", value: "soon" }), '"date" marker'],
  [holding({ $errdefer: "number", value: "x" }), '"number" marker'],
  [holding({ $errdefer: "bytes", type: "Function", value: "" }), "unknown type"],
  [holding({ $errdefer: "map", value: [[1]] }), "not a pair"],
  [holding({ $errdefer: "ref", value: 1 }, { refs: [{}] }), "points at nothing"],
  [holding({ $errdefer: "ref", value: 0 }, { refs: [{ $errdefer: "ref", value: 0 }] }), '"ref"'],
])("malformed data is a Panic that says why and keeps the data (%#)", (data, why) => {
  const panic = deserializeError(data, options);
  expect(panic).toBeInstanceOf(Panic);
  expect(panic.message).toContain(why);
  expect(panic.cause).toBe(data);
});

test.each([[undefined], [[]], [{}], [{ ok: 1 }], [{ ok: false }], [{ ok: true, error: good }]])(
  "%j is no Result",
  (data) => {
    expect(deserializeResult(data, options).error).toBeInstanceOf(Panic);
  },
);

test("properties that a later release adds are passed over", () => {
  expect(deserializeError({ ...good, added: 1 }, options)).toBeInstanceOf(NotFound);
});

test("fields cannot replace an error's tag, message or methods", () => {
  const fields = { _tag: "Holder", message: 1, constructor: 1, toString: 1, "~errdefer": null };
  const error = deserializeError({ ...good, fields }, options);
  expect(String(wrapError(error, "a"))).toBe("NotFound: a: no user 7");
  expect(error._tag).toBe("NotFound");
});

test("a tagged object or a foreign error does not pass for the class with its tag", () => {
  for (const kind of ["object", "foreign", "string", "list"]) {
    expect(deserializeError({ ...good, kind }, options)).toBeInstanceOf(Panic);
  }
});

test("a class that is not from defineError gives a Panic that says so", () => {
  class Own extends Error {}
  const data = serializeError(new Own("far"), { trusted: true });
  expect(deserializeError(data, { errors: [Own] }).message).toMatch(/defineError.*: far$/);
});

test("a bad list of errors is a Panic", () => {
  class Twin extends defineError("NotFound", "twin") {}
  const throwing = () => JSON.parse("{");
  expect(deserializeError(good, { errors: [NotFound, Twin] }).message).toContain("two classes");
  expect(deserializeError(good, { errors: [undefined] }).message).toContain("option errors");
  expect(deserializeError(good, { errors: [throwing] })).toBeInstanceOf(Panic);
});

test("data that is itself cyclic is read to an end", () => {
  const id = [];
  id.push(id);
  const error = deserializeError(holding(id), options);
  expect(error.id[0]).toBe(error.id);
});

test("no damage to stored data makes it throw or gives an unlisted error", () => {
  const text = readFileSync(new URL("fixtures/format-1.json", import.meta.url), "utf8");
  const junk = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom("root", "ref", "error"));
  fc.assert(
    fc.property(fc.nat(200), junk, (target, replacement) => {
      let seen = 0;
      const stored = JSON.parse(text, (key, v) => (key && seen++ === target ? replacement : v));
      for (const data of Object.values(stored)) {
        const result = deserializeResult(data, options);
        if (result.isOk()) continue;
        expect([NotFound, Holder, Panic]).toContain(result.error.constructor);
        expect(formatError(result.error)).toContain(result.error.name);
      }
    }),
    { seed: 5, numRuns: cases(300) },
  );
});

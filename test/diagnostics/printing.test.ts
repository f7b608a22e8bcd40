import { format, inspect } from "node:util";
import pino from "pino";
import { describe, expect, it } from "vitest";
import {
  CleanupError,
  defineError,
  deserializeError,
  formatError,
  ok,
  serializeError,
  toError,
  wrapError,
} from "errdefer";
import { Busy, NotFound, raise } from "../harness.js";

const withMessage = (message) => Object.assign(new Error(), { message });
const cyclic = { id: 1 };
Object.assign(cyclic, { self: cyclic });
const refusing = { enumerable: true, get: () => raise(new Error("no")) };

describe("the description of a thrown value", () => {
  it.each([
    [
      "plain data",
      { a: [1, "b", null], at: new Date(0) },
      '{"a":[1,"b",null],"at":"1970-01-01T00:00:00.000Z"}',
    ],
    ["a message that is an object", withMessage({ field: "age" }), '{"field":"age"}'],
    ["a message that is a list", withMessage(["a", { b: 1 }]), '["a",{"b":1}]'],
    [
      "a message that cannot be read",
      Object.defineProperty(new TypeError(), "message", refusing),
      "TypeError",
    ],
    [
      "a Response",
      new Response("", { status: 403, headers: { "set-cookie": "a=b" } }),
      'Response{"status":403,"type":"default"}',
    ],
    ["a Map", new Map([["a", new Set([1])]]), '[["a",[1]]]'],
    ["Headers", new Headers({ cookie: "a=b" }), "Headers{}"],
    ["a class", NotFound, '{"name":"NotFound"}'],
    ["a BigInt inside", { id: 7n, code: "E" }, '{"id":7,"code":"E"}'],
    ["a cycle", cyclic, '{"id":1,"self":...}'],
    [
      "a getter that throws",
      Object.defineProperty({ code: "E" }, "bad", refusing),
      '{"code":"E","bad":undefined}',
    ],
    [
      "a toJSON that throws",
      { code: "E", bad: { toJSON: refusing.get } },
      '{"code":"E","bad":(unprintable)}',
    ],
    ["a toJSON that hides", { key: { raw: "secret", toJSON: () => "***" } }, '{"key":"***"}'],
    [
      "an error inside",
      { error: Object.assign(new Error("no"), { token: "t" }) },
      '{"error":"no"}',
    ],
    ["no prototype", Object.assign(Object.create(null), { a: 1 }), '{"a":1}'],
  ])("tells of %s", (_, value, text) => {
    expect(wrapError(value, "context").message).toBe(`context: ${text}`);
  });

  it("names an Event's type", () => {
    expect(toError(new Event("abort")).message).toMatch(/^Event\{.*"type":"abort"\}$/);
  });

  it("is bounded for a value that is long, or has no end", () => {
    const endless = () => Object.defineProperty({}, "next", { enumerable: true, get: endless });
    expect(toError(Array(100_000).fill("item")).message).toMatch(/^\["item",.{992}$/);
    expect(toError(endless()).message).toMatch(/^\{"next":.{0,992}$/);
  });

  it("crosses a trusted wire, and is withheld from a client", () => {
    class Failed extends defineError("Failed", (f: { why: string }) => f.why) {}
    const cause = withMessage({ host: "db.internal" });
    expect(serializeError(cause, { trusted: true }).message).toBe('{"host":"db.internal"}');
    const error = new Failed({ why: JSON.stringify(cause.message) }, { cause });
    expect(serializeError(error).message).toBe("[withheld]");
  });
});

describe("a wrapper's stack", () => {
  it.each([new NotFound({ id: "7" }), new Error("plain")])("starts at the caller: %s", (error) => {
    const addContext = () => wrapError(error, "loading");
    expect(addContext().stack).toMatch(/^\w+: loading: .*\n +at addContext /);
  });

  it("is skipped for a class that skips its own", () => {
    expect(wrapError(new Busy(), "loading").stack).toBe("Busy: loading: busy");
  });
});

describe("a CleanupError's exit", () => {
  const exit = ok({ token: "hunter2" });
  const original = new CleanupError([new Busy()], exit);
  const sent = (error) =>
    deserializeError(JSON.parse(JSON.stringify(serializeError(error, { trusted: true }))), {
      errors: [CleanupError],
    });

  it.each([
    ["as it was made", original],
    ["after wrapError", wrapError(original, "context")],
    ["after the wire", sent(original)],
    ["after both", wrapError(sent(wrapError(original, "context")), "again")],
  ])("is readable %s, and no logger prints it", (_, error) => {
    expect(error.exit).toEqual(exit);
    const lines = [
      JSON.stringify(error),
      JSON.stringify(error, [...Object.getOwnPropertyNames(error), "value", "token"]),
      format("%o", error),
      inspect(error, { depth: null }),
      formatError(error),
    ];
    const log = pino({}, { write: (line) => lines.push(line) });
    log.error(error);
    log.error({ error });
    expect(lines).toHaveLength(7);
    expect(lines.join()).not.toContain("hunter2");
  });

  it("does not hide another error's field of that name", () => {
    class Ended extends defineError("Ended", (_: { exit: number }) => "ended") {}
    expect(formatError(new Ended({ exit: 2 }))).toContain("{ exit: 2 }");
  });
});

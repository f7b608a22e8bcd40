import { MultiErrorReply, ErrorReply, ReconnectStrategyError } from "redis";
import VError from "verror";
import { describe, expect, it, vi } from "vitest";
import {
  defineError,
  deserializeError,
  errorAs,
  errorIs,
  formatError,
  serializeError,
  toError,
} from "errdefer";
import { raise } from "../harness.js";

const withoutFrames = (error) => formatError(error).replace(/\n +at .*/g, "");
const outer = (properties) =>
  Object.assign(new Error("outer"), { parameters: ["hunter2"] }, properties);
const driverError = () =>
  Object.assign(new RangeError("the root"), { code: "40001", detail: "hunter2" });

// VError and node-redis are the real ones. The rest have the properties that their sources set.
const holders: [string, (root: Error) => Error][] = [
  ["VError", (root) => new VError(root, "outer")],
  ["WError", (root) => new VError.WError(root, "outer")],
  ["MultiError", (root) => new VError.MultiError([root, new Error("other")])],
  ["node-redis's reconnection", (root) => new ReconnectStrategyError(new Error("gave up"), root)],
  [
    "node-redis's MULTI",
    (root) => new MultiErrorReply(["hunter2", root, new ErrorReply()], [1, 2]),
  ],
  ["ioredis's EXEC", (root) => outer({ previousErrors: [root] })],
  ["ioredis's cluster", (root) => outer({ lastNodeError: root })],
  ["Sequelize", (root) => outer({ parent: root, original: root })],
  ["Sequelize's bulk insert", (root) => outer({ errors: root, record: { secret: "hunter2" } })],
  ["TypeORM", (root) => outer({ driverError: root })],
  ["Prisma", (root) => outer({ meta: { driverAdapterError: root, value: "hunter2" } })],
  ["Objection", (root) => outer({ nativeError: root })],
  ["GraphQL", (root) => outer({ originalError: root, cause: root })],
  ["jsonwebtoken", (root) => outer({ inner: root })],
  ["Mongoose", (root) => outer({ errors: { age: outer({ reason: root }) } })],
  ["an error that has another cause", (root) => outer({ cause: "first", originalError: root })],
];

describe.each(holders)("the inner error of %s", (_, hold) => {
  it("is found", () => {
    const root = driverError();
    expect(errorIs(hold(root), root)).toBe(true);
    expect(errorAs(hold(root), RangeError)).toBe(root);
  });

  it("is printed once, without the data beside it", () => {
    const text = withoutFrames(hold(driverError()));
    expect(text.match(/RangeError: the root.*/g)).toEqual([
      'RangeError: the root { code: "40001" }',
    ]);
    expect(text).not.toMatch(/hunter2|function/);
  });

  it("crosses a trusted wire, without the data beside it", () => {
    const text = JSON.stringify(serializeError(hold(driverError()), { trusted: true }));
    expect(text).not.toMatch(/hunter2|omitted/);
    const received = deserializeError(JSON.parse(text), { errors: [Error] });
    expect(errorAs(received, RangeError)).toMatchObject({ message: "the root", code: "40001" });
  });

  it("is withheld from a client where a declared error quotes it", () => {
    class Failed extends defineError("Failed", (f: { why: string }) => f.why) {}
    const error = new Failed({ why: "the root" }, { cause: hold(driverError()) });
    expect(serializeError(error).message).toBe("[withheld]");
  });
});

describe("the walk over inner errors", () => {
  it("reaches the report of Prisma's adapter, and shows none of its values", () => {
    const report = {
      kind: "TransactionWriteConflict",
      originalCode: "40001",
      originalMessage: "could not serialize access",
      detail: "hunter2",
    };
    const adapter = Object.assign(new Error(report.kind), {
      name: "DriverAdapterError",
      cause: report,
    });
    const error = outer({ meta: { driverAdapterError: adapter } });
    expect(errorIs(error, (node) => node.originalCode === "40001")).toBe(true);
    expect(withoutFrames(error).split("\n").at(-1)).toBe(
      "caused by: TransactionWriteConflict: 40001: could not serialize access",
    );
    expect(JSON.stringify(serializeError(error, { trusted: true }))).not.toContain("hunter2");
  });

  it("takes neither data nor a declared error's field for an inner error", () => {
    expect(withoutFrames(outer({ parent: { id: 1 }, reason: "text", inner: [1] }))).toBe(
      "Error: outer",
    );
    class Replaced extends defineError("Replaced", (_: { original: Error }) => "replaced") {}
    expect(errorIs(new Replaced({ original: driverError() }), RangeError)).toBe(false);
  });

  it("never calls a function that was thrown", () => {
    const thrown = vi.fn();
    expect(errorIs(toError(thrown), RangeError)).toBe(false);
    formatError(toError(thrown));
    expect(thrown).not.toHaveBeenCalled();
  });

  it("shows no cause for a VError that has none", () => {
    expect(withoutFrames(new VError("alone"))).toBe("VError: alone");
  });

  it("survives a method that throws, and one that never ends", () => {
    class Odd extends Error {
      *errors() {
        for (;;) yield this;
      }
    }
    Object.assign(Odd.prototype, { cause: () => raise(new Error("no")) });
    expect(withoutFrames(new Odd("odd"))).toBe("Error: odd");
  });
});

import pino from "pino";
import { describe, expect, it } from "vitest";
import { all, check, defineError, errorRecord, joinErrors, scope, wrapError } from "errdefer";
import { Busy, drained, NotFound, oddValues, raise, untilAborted } from "../harness.js";

class Odd extends defineError("Odd", (_: { value: unknown }) => "odd") {}

function logged(err) {
  const lines = [];
  pino({ serializers: { err: errorRecord } }, { write: (line) => lines.push(line) }).error({ err });
  return JSON.parse(lines[0]).err;
}

describe("errorRecord, as pino's serializer", () => {
  it("gives type, message, fields, stack, trace, causes and suppressed errors", async () => {
    const failing = async function lookUp() {
      await drained();
      check(new NotFound({ id: "7" }, { cause: new Busy() }));
    };
    const losing = (s) => untilAborted(s.signal).catch(() => new Error("second"));
    const { error } = await all([losing, failing], { name: "import" });
    expect(logged(error)).toEqual({
      type: "NotFound",
      message: "no user 7",
      fields: { id: "7" },
      stack: expect.stringMatching(/^NotFound: no user 7\n {4}at .*lookUp/),
      trace: [expect.objectContaining({ name: "lookUp" }), { name: 'task 1 of "import"' }],
      cause: { type: "Busy", message: "busy" },
      suppressed: [expect.objectContaining({ type: "Error", message: "second" })],
    });
  });

  it("leaves out a foreign error's properties, and the value of a body whose cleanup failed", async () => {
    const foreign = Object.assign(new Error("refused"), {
      code: "E1",
      config: { token: "secret" },
    });
    const { error } = await scope((s) => (s.defer(() => raise(foreign)), { token: "secret" }));
    const record = logged(wrapError(joinErrors(error, new Odd({ value: { foreign } })), "saving"));
    expect(JSON.stringify(record)).not.toContain("secret");
    expect(record.cause.errors[0].errors[0].fields).toEqual({ code: "E1" });
  });

  it("gives only the keys of a plain object, and its code or status", () => {
    const { message } = logged({ status: 401, headers: { authorization: "secret" } });
    expect(message).toBe("{ status: 401, headers }");
  });

  it("gives each error once, and one trace for a run of wrappers", async () => {
    const { error } = await scope(() => check(new NotFound({ id: "7" })), { name: "job" });
    const record = logged(joinErrors(wrapError(error, "first"), error));
    expect(JSON.stringify(record).match(/"fields"/g)).toHaveLength(1);
    expect(record.errors[0].cause).toEqual({
      type: "NotFound",
      message: "no user 7",
      repeated: true,
    });
    expect(JSON.stringify(logged(wrapError(error, "first"))).match(/"trace"/g)).toHaveLength(1);
  });

  it("is bounded, however deep, wide or long the error is", () => {
    let deep = new Error("root");
    for (let i = 0; i < 10_000; i++) deep = new Error("x", { cause: deep });
    const wide = new AggregateError(Array.from({ length: 10_000 }, () => new Busy()));
    const long = new Odd({
      value: Array.from({ length: 10_000 }, () => ({ text: "x".repeat(10_000) })),
    });
    for (const error of [deep, wide, long, new Error("x".repeat(1e6))]) {
      expect(JSON.stringify(errorRecord(error)).length).toBeLessThan(100_000);
    }
    expect(errorRecord(wide).errors.length + errorRecord(wide).omitted).toBe(10_000);
  });

  it.each([...oddValues(), ["NaN", NaN], ["a date", new Date(0)], ["a map", new Map([[1, 2]])]])(
    "is plain JSON for %s, thrown or in a field",
    (_, value) => {
      for (const error of [value, new Odd({ value }), new Error("x", { cause: value })]) {
        const record = errorRecord(error);
        expect(JSON.parse(JSON.stringify(record))).toStrictEqual(record);
        expect(record).toMatchObject({ type: expect.any(String), message: expect.any(String) });
      }
    },
  );
});

import {
  attemptSync,
  CleanupError,
  defineError,
  deserializeError,
  err,
  joinErrors,
  ok,
  Panic,
  serializeError,
  serializeResult,
  wrapError,
} from "errdefer";
import { describe, expect, test } from "vitest";
import { Holder, NotFound } from "./channels.js";

class Quoting extends defineError("Quoting", (f: { reason: string }) => `failed: ${f.reason}`) {}

const config = { headers: { Authorization: "Bearer hunter2" } };
const foreign = () =>
  Object.assign(new Error("insert into users values ('s3cret')"), {
    code: "E_QUERY",
    status: 502,
    errno: config,
    config,
    toJSON: () => config,
  });
const thrownObject = () =>
  attemptSync(() => {
    throw { config, sql: "s3cret" };
  }).error;
const quoting = (cause) => new Quoting({ reason: cause.message }, { cause });
const wrappedOften = (error) =>
  Array.from({ length: 100 }).reduce((inner) => wrapError(inner, "up"), error);

const carriers = Object.entries({
  "on its own": (e) => e,
  "as a cause": (cause) => new NotFound({ id: "7" }, { cause }),
  "under wrapError": (e) => wrapError(e, "saving"),
  "in a Panic": (cause) => wrapError(new Panic(cause.message, { cause }), "saving"),
  "in a CleanupError": (e) => new CleanupError([e], err(e)),
  joined: (e) => joinErrors(new NotFound({ id: "7" }), e),
  "in a list": (e) => ["Busy", [e], quoting(e)],
  "deep in a field": (e) => new Holder({ held: new Map([[e, [{ e }, err(e), new Set([e])]]]) }),
  "in a tagged object": (e) => ({ type: "Db", cause: e, message: e.message, stack: e.stack }),
  "quoted by a declared error": quoting,
  "quoted from a field": (e) => new Quoting({ reason: e.message, all: [e], trace: [e.stack] }),
  "quoted from a list of causes": (e) => new Quoting({ reason: e.message }, { cause: [e] }),
  "quoted below many wrappers": (e) => wrappedOften(quoting(e)),
});

describe.each([
  ["a foreign error", foreign],
  ["a thrown object's Panic", thrownObject],
])("%s", (_, make) => {
  test.each(carriers)("tells nothing by default, %s", (_, carry) => {
    const error = carry(make());
    const text = JSON.stringify([serializeResult(err(error)), serializeResult(ok([err(error)]))]);
    expect(text).not.toMatch(/s3cret|hunter2|E_QUERY|secrets\.test/);
  });

  test.each(carriers)("keeps its headers even when trusted, %s", (_, carry) => {
    expect(JSON.stringify(serializeError(carry(make()), { trusted: true }))).not.toMatch(/hunter2/);
  });
});

test("a declared error tells its tag, message and fields, and no more", () => {
  expect(serializeError(new NotFound({ id: "7" }, { cause: "why" }))).toStrictEqual({
    errdefer: 1,
    tag: "NotFound",
    message: "no user 7",
    fields: { id: "7" },
  });
});

test("only the quotation is withheld", () => {
  expect(serializeError(quoting(foreign())).message).toBe("failed: [withheld]");
  expect(serializeError(new NotFound({ id: "7" }, { cause: new Error("o use") })).message).toBe(
    "no user 7",
  );
  const cause = Object.assign(new Error("EPIPE"), { code: "EPIPE" });
  expect(serializeError(quoting(cause)).fields).toEqual({ reason: "EPIPE" });
});

test("a field that only happens to match its cause is left as it is", () => {
  const job = { id: 7 };
  const sent = (held, cause, options?) =>
    serializeError(new Holder({ held }, { cause }), options).fields.held;
  expect(sent("timeout", new Error("timeout"))).toBe("timeout");
  expect(sent('{"a":{}}', new Response())).toBe('{"a":{}}');
  expect(sent('{"id":7}', job, { trusted: true })).toBe('{"id":7}');
});

test("an Error with a tag of its own, and an untagged object, are foreign", () => {
  const tagged = Object.assign(new Error("s3cret"), { type: "system", _tag: "Mine" });
  for (const error of [tagged, { message: "s3cret" }, new Response("s3cret")]) {
    expect(serializeError(error)).toStrictEqual({
      errdefer: 1,
      kind: "foreign",
      tag: "Error",
      message: "internal error",
    });
  }
});

test("trusted, a foreign error keeps its message, stack and safe properties", () => {
  const sent = foreign();
  const error = deserializeError(serializeError(sent, { trusted: true }), { errors: [Error] });
  expect(error).toMatchObject({ message: sent.message, stack: sent.stack });
  expect({ ...error }).toStrictEqual({ code: "E_QUERY", status: 502 });
});

test("only true is trust", () => {
  expect(serializeError(foreign(), { trusted: "false" }).message).toBe("internal error");
});

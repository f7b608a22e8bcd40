import { runInNewContext } from "node:vm";
import { describe, expect, it } from "vitest";
import {
  attemptSync,
  catchTags,
  check,
  deserializeResult,
  err,
  errorIs,
  errorRecord,
  matchError,
  ok,
  retry,
  scope,
  serializeError,
  serializeResult,
  wrapError,
} from "errdefer";
import { raise } from "../harness.js";

class Named extends Error {
  name = "Declined";
}
class Coded extends Error {
  code = "Declined";
}
class Kinded {
  kind = "Declined";
}

const objects = ["_tag", "type", "kind", "code", "name"].map((key) => [
  `an object with a ${key}`,
  { [key]: "Declined", reason: "no funds" },
]);
const everyKind = [
  ["a string", "Declined"],
  ...objects,
  ["a class with a name", new Named("no funds")],
  ["a class with a code", new Coded("no funds")],
  ["a class that is no Error", new Kinded()],
];

describe.each(everyKind)("%s", (_, error) => {
  const handlers = { Declined: (given) => ok(given), _: () => "unmatched" };

  it("goes to the handler for its tag", () => {
    expect(matchError(error, handlers).value).toBe(error);
    expect(err(error).orElse(catchTags(handlers)).value).toBe(error);
  });

  it("keeps its tag through wrapError, and the handler gets the original", () => {
    const wrapped = wrapError(wrapError(error, "paying"), "checking out");
    expect(matchError(wrapped, handlers).value).toBe(error);
    expect(matchError(wrapped, { _: (given) => given })).toBe(wrapped);
    expect(serializeError(wrapped)).toMatchObject({ tag: "Error", message: "internal error" });
  });

  it("has its tag in a log", () => {
    const { type, message, fields } = errorRecord(error);
    expect([type, message, fields?.code]).toContain("Declined");
  });

  it("keeps its tag on the way to a trusted worker", () => {
    const sent = JSON.stringify(serializeResult(err(error), { trusted: true }));
    const { error: arrived } = deserializeResult(JSON.parse(sent), { errors: [() => true] });
    expect(matchError(arrived, handlers)).not.toBe("unmatched");
  });
});

it("the first of kind, code and name that has a handler wins, but not over a type", () => {
  const error = { kind: "K", code: "C", name: "N" };
  const handlersFor = (...tags) => Object.fromEntries(tags.map((tag) => [tag, () => tag]));
  expect(matchError(error, handlersFor("N", "C", "K"))).toBe("K");
  expect(matchError(error, handlersFor("N", "C"))).toBe("C");
  expect(matchError({ ...error, type: "T" }, handlersFor("K", "_"))).toBe("_");
});

describe.each(objects)("%s", (name, error) => {
  const isDeclared = /_tag|type/.test(name);

  it("arrives whole at a trusted worker", () => {
    const data = serializeResult(err(error), { trusted: true });
    expect(deserializeResult(data, { errors: [() => true] }).error).toEqual(error);
  });

  it(`${isDeclared ? "shows" : "hides"} its values, to a client and in a log alike`, () => {
    const shown = [serializeError(error), errorRecord(error)];
    const hasValue = shown.map((each) => JSON.stringify(each).includes("no funds"));
    expect(hasValue).toEqual([isDeclared, isDeclared]);
  });

  it("is named by the Panic when check throws it, with what to write", async () => {
    const { error: panic } = await scope(() => check(err(error)));
    expect(panic).toMatchObject({ name: "Panic", cause: error });
    expect(panic.message).toMatch(/^the error "Declined" was thrown.*yield\*.*errors/);
  });
});

describe("a TypeError with no code or cause", () => {
  it.each([
    "Failed to fetch",
    "Failed to fetch (example.com)",
    "network error",
    "Load failed",
    "The Internet connection appears to be offline.",
    "The network connection was lost.",
    "NetworkError when attempting to fetch resource.",
    "Network request failed",
    "error sending request for url (http://localhost/)",
  ])("is tried again if a browser's fetch says %j", async (message) => {
    const offline = new TypeError(message);
    let tries = 0;
    const { error } = await retry(() => (tries++, raise(offline)), { delay: 0 });
    expect([error, tries]).toEqual([offline, 3]);
  });

  it.each(["network.get is not a function", "Failed to execute 'fetch' on 'Window'"])(
    "is a bug if it says %j",
    (message) => {
      expect(attemptSync(() => raise(new TypeError(message))).error.name).toBe("Panic");
    },
  );
});

it("a built-in class matches its errors from another realm, and no others", () => {
  const foreign = runInNewContext("new SyntaxError('bad')");
  const sortedBy = (Class) => attemptSync(() => raise(foreign), { errors: [Class] }).error;
  expect([sortedBy(SyntaxError), sortedBy(Error)]).toEqual([foreign, foreign]);
  const lookAlike = { SyntaxError: class extends Error {} }.SyntaxError;
  expect([sortedBy(RangeError).name, sortedBy(lookAlike).name]).toEqual(["Panic", "Panic"]);
  expect(errorIs(new DOMException("bad", "SyntaxError"), SyntaxError)).toBe(false);
});

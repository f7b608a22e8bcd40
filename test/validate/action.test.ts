import {
  alwaysRethrow,
  check,
  defineError,
  deserializeResult,
  err,
  Panic,
  serializeError,
  sleep,
  wrapError,
} from "errdefer";
import { DatabaseError } from "errdefer/db";
import { fetchJson } from "errdefer/http";
import { readJson } from "errdefer/node";
import { action, fieldErrors, parse } from "errdefer/validate";
import * as v from "valibot";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { hearFaults, ledger } from "../http/fixtures.js";

class Taken extends defineError("Taken", (f: { login: string }) => `${f.login} is taken`) {}
const Person = z.strictObject({ name: z.string().min(2), age: z.int().optional() });

function form(...entries) {
  const data = new FormData();
  for (const [name, value] of entries) data.append(name, value);
  return data;
}

/** An action whose body has begun a transaction, and the log of how that ended. */
function transactional(body, options, commit) {
  const { open, log } = ledger(commit);
  const run = async (value, s) => (check(await s.use(open())), body(value, s));
  return { save: action(Person, run, options), log };
}

describe("the input", () => {
  const echo = action(Person, (person) => person);
  const ada = { ok: true, value: { name: "Ada", age: 36 } };

  it("is the last argument: a form, a query or plain data", async () => {
    expect(await echo(form(["name", "Ada"], ["age", " 36 "]))).toEqual(ada);
    expect(await echo(null, new URLSearchParams("name=Ada&age=36"))).toEqual(ada);
    expect(await echo({ ok: true, value: { name: "Bob" } }, ada.value)).toEqual(ada);
    expect(await echo.bind(null, undefined)(ada.value)).toEqual(ada);
  });

  it("has no value for a blank number, and is not converted if it is plain data", async () => {
    expect((await echo(form(["name", "Ada"], ["age", ""]))).value).toEqual({ name: "Ada" });
    expect(fieldErrors((await echo({ name: "Ada", age: "36" })).error)).toHaveProperty("age");
  });

  it("loses React's own fields, and the caller's form keeps them", async () => {
    const data = form(["$ACTION_REF_1", ""], ["$ACTION_1:0", "{}"], ["name", "Ada"], ["age", "36"]);
    expect(await echo(data)).toEqual(ada);
    expect([...data.keys()]).toHaveLength(4);
  });

  it("gives the body a file, and nothing for a file input that was left alone", async () => {
    const upload = action(z.object({ pic: z.file().optional() }), ({ pic }) => pic?.name ?? "none");
    expect((await upload(form(["pic", new File(["x"], "a.png")]))).value).toBe("a.png");
    expect((await upload(form(["pic", new File([], "")]))).value).toBe("none");
  });

  it("may be checked by an async schema of another library", async () => {
    const isFree = v.checkAsync(async (name) => name !== "Ada", "is taken");
    const save = action(v.objectAsync({ name: v.pipeAsync(v.string(), isFree) }), () => 1);
    expect(fieldErrors((await save(form(["name", "Ada"]))).error)).toEqual({ name: ["is taken"] });
  });

  it.each([[[]], [[null]], [["text"]], [[form(["name", "A"])]]])(
    "is refused without running the body, and is no Fault, if the arguments are %j",
    async (args) => {
      const [faults, body] = [hearFaults(), vi.fn()];
      expect((await action(Person, body)(...args)).error.tag).toBe("ValidationError");
      expect([body.mock.calls, faults]).toEqual([[], []]);
    },
  );
});

describe("a failure's input", () => {
  const refuse = action(z.unknown(), () => err("No"), { secrets: ["pin"] });

  it("is the text as it was typed, with a list for a repeated name", async () => {
    const typed = form(["age", "1,5"], ["note", ""], ["tags", "a"], ["tags", "b"], ["a[0].b", "c"]);
    expect((await refuse(typed)).input).toEqual({
      age: "1,5",
      note: "",
      tags: ["a", "b"],
      "a[0].b": "c",
    });
  });

  it("has no file, password, listed secret or field of React's", async () => {
    const hidden = ["password", "user.newPassword", "PWD", "api_token", "pin", "$ACTION_KEY"];
    const typed = form(...hidden.map((name) => [name, "hunter2"]), ["passport", "X1"]);
    typed.append("pic", new File(["x"], "a.png"));
    expect((await refuse(typed)).input).toEqual({ passport: "X1" });
    expect((await refuse({ password: "hunter2" })).input).toEqual({});
  });

  it("keeps __proto__ as data", async () => {
    const { input } = await refuse(form(["__proto__", "a"], ["__proto__", "b"]));
    expect(Object.entries(input)).toEqual([["__proto__", ["a", "b"]]]);
  });
});

describe("a secret", () => {
  const refuse = (secrets, ...entries) =>
    action(z.unknown(), () => err("No"), { secrets })(form(...entries, ["card.owner", "Ada"]));

  it.each([
    ["cvc", "card.cvc"],
    ["cvc", "cards[0][CVC]"],
    ["card.cvc", "card[cvc]"],
    ["cards.cvc", "cards[1].cvc"],
    ["cards[0].cvc", "cards[1].cvc"],
    ["pins", "pins[]"],
    ["bank", "bank.iban"],
  ])("called %s keeps the field %s out of the input", async (secret, name) => {
    expect((await refuse([secret], [name, "737"])).input).toEqual({ "card.owner": "Ada" });
  });

  it("keeps out a field of JSON that holds it, and no other field", async () => {
    const kept = { "gift.cvc": "1", cvcHelp: "2", size: '{"cm":3}' };
    const json = [
      ["card", '{"cvc": "737"}'],
      ["users", '[{"password":"x"}]'],
    ];
    const { input } = await refuse(["card.cvc"], ...json, ...Object.entries(kept));
    expect(input).toEqual({ ...kept, "card.owner": "Ada" });
  });

  const Login = v.object({
    email: v.pipe(v.string(), v.email()),
    password: v.pipe(v.string(), v.toUpperCase(), v.regex(/!/)),
    card: v.object({
      cvc: v.pipe(
        v.number(),
        v.maxValue(999),
        v.maxValue(999, ({ input }) => `${input} is long`),
      ),
    }),
    token: v.pipe(
      v.string(),
      v.uuid(({ received }) => `Ungültig: ${received} erhalten`),
      v.minLength(30, "a token is longer"),
    ),
  });

  it.each([
    form(["email", "ada"], ["password", "hunter2"], ["card[cvc]", "73737"], ["token", "token"]),
    { email: "ada", password: "hunter2", card: { cvc: 73737 }, token: "token" },
  ])("is not quoted by the issues of %o", async (input) => {
    const result = await action(Login, () => 1, { secrets: ["cvc"] })(input);
    expect(JSON.stringify(result)).not.toMatch(/hunter2|73737/i);
    expect(fieldErrors(result.error)).toEqual({
      email: ['Invalid email: Received "ada"'],
      password: ["Invalid format: Expected /!/"],
      "card.cvc": ["Invalid value: Expected <=999", "[withheld] is long"],
      token: ["Ungültig: [withheld] erhalten", "a token is longer"],
    });
  });
});

describe("what is internal", () => {
  const run = (body, options) => action(z.unknown(), body, options)({});
  const upstream = async () => Response.json({ detail: "hunter2" }, { status: 403 });
  const database = () => new DatabaseError({ op: "query", code: "23505", constraint: "hunter2" });
  const withheld = { errdefer: 1, kind: "foreign", tag: "Error", message: "internal error" };

  it.each([
    ["an HttpError", () => fetchJson(z.unknown(), "http://localhost", { fetch: upstream })],
    ["an FsError", () => readJson(z.unknown(), new URL("hunter2.json", import.meta.url))],
    ["a DatabaseError", database],
    ["a wrapped DatabaseError", () => wrapError(database(), "hunter2")],
    ["a ValidationError of the body's own data", () => parse(v.number(), "hunter2")],
  ])("is withheld and reported once, if it is %s", async (_, body) => {
    const faults = hearFaults();
    expect((await run(body)).error).toEqual(withheld);
    expect(faults).toHaveLength(1);
    expect(serializeError(faults[0].cause).tag).toMatch(/^(Http|Fs|Database|Validation)Error$/);
  });

  it("includes a timeout's scope and limit, though its tag is sent", async () => {
    const faults = hearFaults();
    const { error } = await run((_, s) => sleep(60_000, s.signal), { name: "db-7", timeout: 1 });
    expect(error).toEqual({ errdefer: 1, tag: "TimedOut", message: "internal error" });
    expect(faults.map(({ cause }) => cause.scope)).toEqual(["db-7"]);
  });

  it("includes the context that wrapError adds to a declared error", async () => {
    const faults = hearFaults();
    const wrapped = wrapError(wrapError(new Taken({ login: "Ada" }), "asking db-7"), "saving");
    expect((await run(() => wrapped)).error).toEqual(serializeError(new Taken({ login: "Ada" })));
    expect(faults).toEqual([]);
  });

  it.each([
    ["a list of errors", () => err([database()])],
    ["a field", () => new Taken({ login: "Ada", why: database() })],
    ["a quotation", (cause = database()) => new Taken({ login: cause.message }, { cause })],
    ["a value", () => ({ rows: [err(database()), wrapError(new Taken({}), "hunter2")] })],
  ])("is withheld inside %s", async (_, body) => {
    hearFaults();
    expect(JSON.stringify(await run(() => body()))).not.toMatch(/hunter2|23505/);
  });
});

it("undefined, NaN and a repeated object arrive as their types say", async () => {
  const range = { low: -0, high: Infinity, step: undefined };
  const fields = { login: "Ada", hint: undefined, score: NaN, ranges: [range, range] };
  const failure = await action(z.unknown(), () => new Taken(fields))({});
  expect(failure.error.fields).toStrictEqual(fields);
  expect(deserializeResult(failure, { errors: [Taken] }).error).toMatchObject(fields);
  expect((await action(z.unknown(), () => fields)({})).value).toStrictEqual(fields);
});

describe("the outcome", () => {
  const ada = form(["name", "Ada"]);

  it("is a value after the commit, which deserializeResult reads", async () => {
    const { save, log } = transactional(() => ({ at: new Date(0) }));
    expect(deserializeResult(await save(ada)).value).toEqual({ at: new Date(0) });
    expect(log).toEqual(["commit"]);
  });

  it("is a declared error with its fields, after a rollback", async () => {
    const faults = hearFaults();
    const { save, log } = transactional(({ name }) => new Taken({ login: name }));
    const result = await save(ada);
    expect(result).toEqual({
      ok: false,
      error: { errdefer: 1, tag: "Taken", message: "Ada is taken", fields: { login: "Ada" } },
      input: { name: "Ada" },
    });
    expect(deserializeResult(result, { errors: [Taken] }).error).toBeInstanceOf(Taken);
    expect([log, faults]).toEqual([["rollback"], []]);
  });

  it.each([
    ["a bug", "Panic", () => null.hunter2],
    ["a foreign error", "Error", () => new Error("hunter2")],
    ["an object with a kind", "Error", () => err({ kind: "Declined", message: "hunter2" })],
    ["a value that cannot be sent", "Panic", () => ({ hunter2: () => {} })],
  ])("tells nothing of %s, which rolls back and is reported once", async (_, tag, body) => {
    const faults = hearFaults();
    const { save, log } = transactional(body);
    const result = await save(ada);
    expect(result).toMatchObject({
      error: { tag, message: "internal error" },
      input: { name: "Ada" },
    });
    expect(JSON.stringify(result)).not.toContain("hunter2");
    expect(log).toEqual(["rollback"]);
    expect(faults.map(({ message }) => message)).toEqual([expect.stringContaining("hunter2")]);
  });

  it.each([
    ["a bug", () => null.hunter2],
    ["a foreign error", () => new Error("hunter2")],
  ])("is printed if it is %s and nobody listens for Faults", async (_, body) => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    await action(Person, body)(ada);
    expect(printed.mock.calls.map(String)).toEqual([expect.stringContaining("hunter2")]);
  });

  it("is a failure if the commit fails", async () => {
    const faults = hearFaults();
    const { save } = transactional(
      () => 1,
      {},
      () => Promise.reject(new Error("hunter2")),
    );
    expect((await save(ada)).error).toMatchObject({ message: "internal error" });
    expect(faults).toHaveLength(1);
  });

  it("follows a scope's options, and the rule for a generator's throws", async () => {
    hearFaults();
    const slow = action(Person, (_, s) => sleep(60_000, s.signal), { timeout: 1 });
    expect((await slow(ada)).error.tag).toBe("TimedOut");
    function* throwing() {
      throw new Taken({ login: "Ada" });
    }
    expect((await action(Person, throwing)(ada)).error.tag).toBe("Panic");
    expect((await action(Person, throwing, { errors: [Taken] })(ada)).error.tag).toBe("Taken");
  });

  it.each([
    ["ok", "commit"],
    ["err", "rollback"],
  ])("is a throw that alwaysRethrow calls %s, after a %s", async (verdict, end) => {
    const [faults, redirect] = [hearFaults(), new Error("redirect")];
    onTestFinished(alwaysRethrow((thrown) => thrown === redirect && verdict));
    const { save, log } = transactional(() => Promise.reject(redirect));
    await expect(save(ada)).rejects.toBe(redirect);
    expect([log, faults]).toEqual([[end], []]);
  });
});

it("a nonsense argument is a Panic where the action is made", () => {
  expect(() => action({}, () => 1)).toThrow(Panic);
  expect(() => action(Person)).toThrow(/needs a body/);
  expect(() => action(Person, () => 1, { secrets: "pin" })).toThrow(/secrets/);
  expect(() => action(Person, () => 1, { secrets: [/pin/] })).toThrow(/secrets/);
});

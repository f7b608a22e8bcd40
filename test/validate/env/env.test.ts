import { inspect } from "node:util";
import { formatError, onFault, Panic } from "errdefer";
import { mustParse, parseEnv, ValidationError } from "errdefer/validate";
import * as v from "valibot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { z as z3 } from "zod/v3";

const everything = (error) =>
  formatError(error) + inspect(error, { depth: null, showHidden: true }) + JSON.stringify(error);
const messageFor = (schema, value) =>
  parseEnv(z.object({ X: schema }), { X: value }).error.issues[0].message;
const saying = (word) => z.string().superRefine((value, context) => context.addIssue(word(value)));

test("an empty variable is unset, so its default applies", () => {
  const schema = z.object({ PORT: z.coerce.number().default(80), HOST: z.string().optional() });
  const env = Object.freeze({ PORT: "", HOST: "", OTHER: "x" });
  expect(parseEnv(schema, env).value).toStrictEqual({ PORT: 80 });
});

test.each([
  ["zod 4", z],
  ["zod 3", z3],
])("in %s, a union's number does not make 0 of blank text meant for a later option", (_, lib) => {
  const [number, blank] = [lib.coerce.number(), lib.literal(" ")];
  const schema = lib.object({
    FIRST: number.or(blank).optional(),
    WRAPPED: number.min(0).optional().or(blank).default(7),
    REFUSES: number.positive().or(blank),
    LAST: blank.or(number),
  });
  const env = { FIRST: " ", WRAPPED: " ", REFUSES: " ", LAST: " " };
  expect(parseEnv(schema, env).value).toEqual({ WRAPPED: 7, REFUSES: " ", LAST: " " });
});

test("it reads process.env", () => {
  vi.stubEnv("ERRDEFER_PORT", "8080");
  onTestFinished(vi.unstubAllEnvs);
  const { value } = parseEnv(z.looseObject({ ERRDEFER_PORT: z.coerce.number() }), process.env);
  expect(value).toMatchObject({ ERRDEFER_PORT: 8080, PATH: process.env.PATH });
});

test("an environment that ignores case, as on Windows, still does", () => {
  const name = (key) => (key === "PATH" ? "Path" : key);
  const env = new Proxy(
    { Path: "C:\\bin" },
    {
      get: (target, key) => target[name(key)],
      getOwnPropertyDescriptor: (target, key) => Object.getOwnPropertyDescriptor(target, name(key)),
    },
  );
  expect(parseEnv(z.object({ PATH: z.string() }), env).value).toEqual({ PATH: "C:\\bin" });
});

test("every bad variable is reported at once", () => {
  const schema = z.object({ PORT: z.coerce.number(), KEY: z.string(), DB: z.url(), A: z.string() });
  const { error } = parseEnv(schema, { PORT: "", DB: "nope", A: "fine" });
  expect(error).toBeInstanceOf(ValidationError);
  expect(error.message).toBe(
    "invalid environment: PORT is not set; KEY is not set; DB: Invalid URL",
  );
  expect(error.issues.map((issue) => issue.pointer)).toEqual(["/PORT", "/KEY", "/DB"]);
});

test("the message names dozens of variables", () => {
  const shape = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`V${i}`, z.string()]));
  expect(parseEnv(z.object(shape), {}).error.message).toMatch(/; V39 is not set$/);
});

test.each([z3.object({ KEY: z3.string() }), v.object({ KEY: v.string() })])(
  "a missing variable is not set, in any library",
  (schema) => {
    expect(parseEnv(schema, {}).error.message).toBe("invalid environment: KEY is not set");
  },
);

test("the schema's advice on a missing variable is kept", () => {
  expect(messageFor(z.string("ask the billing team"), "")).toBe(
    "is not set (ask the billing team)",
  );
});

test("advice that starts like a library's message is kept", () => {
  expect(messageFor(z.string("Required when TLS is on"), "")).toBe(
    "is not set (Required when TLS is on)",
  );
});

test("a key that a transform made is not called an unset variable", () => {
  const schema = z
    .object({ P: z.string() })
    .transform((env) => ({ port: env.P }))
    .pipe(z.object({ port: z.coerce.number() }));
  expect(parseEnv(schema, { P: "abc" }).error.message).toBe(
    "invalid environment: port: Invalid input: expected number, received NaN",
  );
});

test("an unknown variable is named, though a value holds its name", () => {
  const { error } = parseEnv(z.strictObject({ A: z.string() }), { A: "$HOME/x", HOME: "h" });
  expect(error.message).toBe('invalid environment: Unrecognized key: "HOME"');
});

test("a schema that gives its input back gives plain data", () => {
  const { value } = parseEnv(z.unknown(), { A: "1", B: "" });
  expect(structuredClone(value)).toEqual({ A: "1" });
});

describe("no error holds a value", () => {
  const SECRET = 'zq_9fK27"xwv/Jq81+zzkqv';
  const one = (schema) => z.object({ X: schema });
  const thrower = (fn) => one(z.string().transform(fn));
  const caught = (fn) => (value) => {
    try {
      return fn(value);
    } catch (thrown) {
      return thrown.message;
    }
  };

  test.each(
    Object.entries({
      "a custom message": one(saying((value) => `bad key ${value}`)),
      "an error map": one(z.url({ error: (issue) => `${issue.input} is no URL` })),
      "upper case": one(saying((value) => value.toUpperCase())),
      "JSON escapes": one(saying(JSON.stringify)),
      "URL escapes": one(saying(encodeURIComponent)),
      "its two ends": one(saying((value) => `${value.slice(0, 8)}…${value.slice(-5)}`)),
      "JSON.parse's message": one(saying(caught(JSON.parse))),
      "another variable's message": z
        .object({ X: z.string(), Y: z.string() })
        .superRefine((env, context) => context.addIssue({ path: ["Y"], message: `not ${env.X}` })),
      "a key made of the value": one(
        z.preprocess((value) => ({ [value]: 1 }), z.record(z.string(), z.string())),
      ),
      "an unknown key made of the value": one(
        z.preprocess((value) => ({ [value]: 1 }), z.strictObject({})),
      ),
      "a top-level key made of the value": z.preprocess(
        (env) => ({ [env.X]: 1 }),
        z.record(z.string(), z.string()),
      ),
      "an unknown top-level key made of the value": z.preprocess(
        (env) => ({ [env.X]: 1 }),
        z.strictObject({}),
      ),
      "zod 3's enum": z3.object({ X: z3.enum(["a", "b"]) }),
      "valibot's URL": v.object({ X: v.pipe(v.string(), v.url()) }),
      "valibot's picklist": v.object({ X: v.picklist(["a", "b"]) }),
      "a throw from JSON.parse": thrower((value) => JSON.parse(value)),
      "a throw from new URL": thrower((value) => new URL(value)),
      "a throw from BigInt": thrower(BigInt),
      "a throw from mustParse": thrower((value) => mustParse(v.number(), value)),
      "a throw of the value": thrower((value) => {
        throw value;
      }),
      "a throw that looks like a stack": thrower((value) => {
        throw new Error(`bad\n    at ${value}`);
      }),
      "a throw whose message was changed": thrower((value) => {
        const error = new Error(`bad\n    at ${value}`);
        expect(error.stack).toContain(value);
        throw Object.assign(error, { message: "" });
      }),
    }),
  )("%s", (_, schema) => {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(fault)));
    const { error } = parseEnv(schema, { X: SECRET, Y: "y" });
    expect(error).toBeInstanceOf(Error);
    expect([error, ...heard].map(everything).join()).not.toMatch(/zq_|9fK27|xwv|Jq81|zzkqv/i);
  });

  test.each([
    ["7", (value) => `bad port ${value}`, "bad port ***"],
    ["ab", (value) => `${value}: unknown`, "***: unknown"],
    ["5000", (value) => `${value}ms is slow`, "***ms is slow"],
    ["test", (value) => `bad mode "${value}"`, 'bad mode "***"'],
    ["not-a-number", (value) => `got ${value}`, "got ***"],
    ["$%^&*", (value) => `got ${value}`, "got ***"],
    ["swordfish", (value) => `no user${value}s`, "no ***"],
    ["abcdefghijklmnop", (value) => `no key${value.slice(0, 12)}`, "no ***"],
    ["postgres", (value) => `weak password ${value}`, "weak password ***"],
    [
      "amqp://u:Ab%40c%C3%A9%21e9@h/%FF",
      (url) => `weak ${decodeURIComponent(new URL(url).password)}`,
      "weak ***",
    ],
    ["pässwörd один", (value) => `got ${value}!`, "got ***!"],
    ["line one\nline two", (value) => `got ${value}`, "got ***"],
  ])("%j is hidden, and the rest of the message is kept", (value, word, expected) => {
    expect(messageFor(saying(word), value)).toBe(expected);
  });
});

test.each([
  [z.coerce.number().positive(), "0"],
  [z.coerce.number().lt(100), "100"],
  [z.coerce.number(), "not-a-number"],
  [z.url(), "invalid url"],
  [z.email(), ":"],
  [z.string().min(32), "my-string"],
  [z.string().min(32), "32"],
  [z.enum(["debug", "warn"]), "debug "],
  [z.enum(["debug", "warn"]), '"warn"'],
  [z.string().startsWith("amqp://"), "amqp:/host"],
  [saying(() => "expected >0"), "0"],
  [saying(() => "must be between 1 and 64"), "64"],
  [saying(() => "must be a postgres:// URL"), "postgres://"],
])("message %# is left whole, though it looks like the value", (schema, value) => {
  expect(messageFor(schema, value)).toBe(schema.safeParse(value).error.issues[0].message);
});

test("variables that the schema does not read leave its messages alone", () => {
  const schema = z.object({ X: saying(() => "ask alice for 2 keys") });
  const { error } = parseEnv(schema, { X: "x", USER: "alice", SHLVL: "2" });
  expect(error.issues[0].message).toBe("ask alice for 2 keys");
});

test("valibot's message keeps what it expected", () => {
  const schema = v.object({ PORT: v.pipe(v.string(), v.transform(Number), v.gtValue(0)) });
  expect(parseEnv(schema, { PORT: "0" }).error.issues[0].message).toBe(
    "Invalid value: Expected >0",
  );
});

test("a transform that throws is a Panic with the variable, the kind of error and its frames", () => {
  const toLimit = (text) => BigInt(text);
  const schema = z.object({ LIMIT: z.string().transform(toLimit), B: z.string() });
  const { error } = parseEnv(schema, { LIMIT: "lots", B: "b" });
  expect(error).toBeInstanceOf(Panic);
  expect(error.message).toMatch(/^the schema threw \(SyntaxError\) after it read LIMIT/);
  expect(formatError(error)).toContain("toLimit");
});

test("misuse is a Panic that says what to write", () => {
  expect(parseEnv(z.object({}), undefined).error.message).toMatch(/process\.env/);
  const schema = z.object({}).refine(async () => true);
  expect(parseEnv(schema, {}).error.message).toMatch(/parseAsync/);
});

test("white space is unset too, wherever the schema does not want text", () => {
  const env = { PORT: " ", DEBUG: "\t", MODE: " ", SEPARATOR: " ", NEEDED: "\r" };
  const schema = z.object({
    PORT: z.coerce.number().default(80),
    DEBUG: z.stringbool().default(true),
    MODE: z.enum(["a", "b"]).optional(),
    SEPARATOR: z.string().default(","),
  });
  expect(parseEnv(schema, env).value).toStrictEqual({ PORT: 80, DEBUG: true, SEPARATOR: " " });
  for (const strict of [
    z.object({ NEEDED: z.coerce.number() }),
    z3.object({ NEEDED: z3.coerce.number() }),
    v.object({ NEEDED: v.pipe(v.string(), v.transform(Number)) }),
  ]) {
    expect(parseEnv(strict, env).error.message).toBe("invalid environment: NEEDED is not set");
  }
});

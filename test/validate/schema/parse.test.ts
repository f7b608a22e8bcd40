import { errorAs, onFault, Panic, wrapError } from "errdefer";
import { mustParse, parse, parseAsync, ValidationError } from "errdefer/validate";
import * as v from "valibot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";

const standard = (validate) => ({ "~standard": { version: 1, vendor: "custom", validate } });

describe.each([
  {
    library: "zod",
    users: z.object({ users: z.array(z.object({ name: z.string(), age: z.number() })) }),
    code: "invalid_type",
    refine: (fn) => z.string().refine(fn),
    refineAsync: (fn) => z.string().refine(fn),
    transform: (fn) => z.string().transform(fn),
  },
  {
    library: "zod/mini",
    users: mini.object({
      users: mini.array(mini.object({ name: mini.string(), age: mini.number() })),
    }),
    code: "invalid_type",
    refine: (fn) => mini.string().check(mini.refine(fn)),
    refineAsync: (fn) => mini.string().check(mini.refine(fn)),
    transform: (fn) => mini.pipe(mini.string(), mini.transform(fn)),
  },
  {
    library: "zod 3",
    users: z3.object({ users: z3.array(z3.object({ name: z3.string(), age: z3.number() })) }),
    code: "invalid_type",
    refine: (fn) => z3.string().refine(fn),
    refineAsync: (fn) => z3.string().refine(fn),
    transform: (fn) => z3.string().transform(fn),
  },
  {
    library: "valibot",
    users: v.object({ users: v.array(v.object({ name: v.string(), age: v.number() })) }),
    code: "string",
    refine: (fn) => v.pipe(v.string(), v.check(fn)),
    refineAsync: (fn) => v.pipeAsync(v.string(), v.checkAsync(fn)),
    transform: (fn) => v.pipe(v.string(), v.transform(fn)),
  },
])("with $library", ({ users, code, refine, refineAsync, transform }) => {
  test("valid input gives the schema's output", async () => {
    const length = transform((text) => text.length);
    expect(parse(length, "abc").value).toBe(3);
    expect((await parseAsync(length, "abc")).value).toBe(3);
    expect(mustParse(length, "abc")).toBe(3);
  });

  test("an output that is an Error is still a value", async () => {
    const toError = transform((text) => new Error(text));
    expect(parse(toError, "a").value).toEqual(new Error("a"));
    expect((await parseAsync(toError, "a")).value).toEqual(new Error("a"));
  });

  test("every problem is listed with its place, as plain data", async () => {
    const input = { users: [{ name: 1, age: "x" }] };
    const { error } = parse(users, input);
    expect(error).toBeInstanceOf(ValidationError);
    expect(error.stage).toBe("schema");
    expect(error.issues).toStrictEqual([
      { path: ["users", 0, "name"], pointer: "/users/0/name", message: expect.any(String), code },
      expect.objectContaining({ pointer: "/users/0/age" }),
    ]);
    expect(error.message).toMatch(/^users\[0\]\.name: .+; users\[0\]\.age: .+$/);
    expect((await parseAsync(users, input)).error.issues).toEqual(error.issues);
  });

  test("a refinement that throws runs once and is a Panic", async () => {
    const bug = new Error("database is down");
    const refinement = vi.fn(() => {
      throw bug;
    });
    for (const run of [parse, parseAsync]) {
      refinement.mockClear();
      const { error } = await run(refine(refinement), "a");
      expect(error).toBeInstanceOf(Panic);
      expect(error.cause).toBe(bug);
      expect(error.message).toBe("the schema threw: database is down");
      expect(refinement).toHaveBeenCalledOnce();
    }
  });

  test("an async refinement runs once", async () => {
    const refinement = vi.fn(async (name) => name !== "taken");
    expect((await parseAsync(refineAsync(refinement), "free")).value).toBe("free");
    expect(refinement).toHaveBeenCalledOnce();
    const { error } = await parseAsync(refineAsync(refinement), "taken");
    expect(error).toBeInstanceOf(ValidationError);
  });

  test("an async refinement that rejects is a Panic, even with undefined", async () => {
    const schema = refineAsync(() => Promise.reject(undefined));
    expect((await parseAsync(schema, "a")).error).toBeInstanceOf(Panic);
  });

  test("an async schema in a sync form is a Panic that names parseAsync", () => {
    const schema = refineAsync(async () => true);
    const { error } = parse(schema, "a");
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toBe("this schema has an async refinement or transform: use parseAsync");
    expect(() => mustParse(schema, "a")).toThrow(/use parseAsync/);
  });
});

test.each([z, z3])("an async zod transform in a sync form names parseAsync", (zod) => {
  const slow = zod.string().transform(async (text) => text);
  for (const [schema, input] of [
    [slow, ""],
    [zod.object({ a: slow }), { a: "" }],
    [zod.object({ a: zod.array(slow).optional() }), { a: [""] }],
    [zod.record(zod.string(), slow), { a: "" }],
    [zod.tuple([zod.union([zod.number(), slow])]), [""]],
  ]) {
    expect(parse(schema, input).error.message).toMatch(/use parseAsync$/);
  }
});

test("a transform's own TypeError is not taken for an async schema", () => {
  const schema = z.object({ a: z.string().transform((text) => text.missing.length) });
  expect(parse(schema, { a: "" }).error.message).toMatch(/^the schema threw: /);
});

test("the promise of an async schema in a sync form is not left unhandled", async () => {
  const unhandled = vi.fn();
  process.on("unhandledRejection", unhandled);
  onTestFinished(() => process.off("unhandledRejection", unhandled));
  const schema = standard(() => Promise.reject(new Error("late")));
  expect(parse(schema, 1).error).toBeInstanceOf(Panic);
  await new Promise(setImmediate);
  expect(unhandled).not.toHaveBeenCalled();
});

test("a schema may be a function, and its issues need no path or code", () => {
  const schema = Object.assign(
    () => {},
    standard(() => ({ issues: [{ message: "no" }] })),
  );
  expect(parse(schema, 1).error.issues).toEqual([
    { path: [], pointer: "", message: "no", code: "invalid" },
  ]);
});

test("a refusal with no issues is still a failure", () => {
  const schema = standard(() => ({ issues: [] }));
  expect(parse(schema, 1).error.message).toBe("the schema refused the value");
});

test.each([undefined, null, {}, "text", { a: z.string() }])(
  "%j in place of a schema is a Panic",
  async (schema) => {
    expect(parse(schema, 1).error.message).toMatch(/must be a zod schema/);
    expect((await parseAsync(schema, 1)).error).toBeInstanceOf(Panic);
  },
);

test("pointers escape ~ and /", () => {
  const { error } = parse(z.record(z.string(), z.string()), { "a/b~1": 1, "": 2 });
  expect(error.issues.map((issue) => issue.pointer)).toEqual(["/a~1b~01", "/"]);
  expect(error.message).toMatch(/^\["a\/b~1"\]: /);
});

test("keys that JSON cannot hold become text", () => {
  const path = [Symbol("s"), { key: 1n }, { key: Object.create(null) }, NaN, { key: null }];
  const schema = standard(() => ({ issues: [{ message: "no", path, input: 1n }] }));
  const { issues } = parse(schema, 1).error;
  expect(issues[0].path).toEqual(["Symbol(s)", "1", "(object)", "NaN", "null"]);
  expect(JSON.parse(JSON.stringify(issues))).toStrictEqual(issues);
});

test("the message is one bounded line however many and long the issues are", () => {
  const key = (index) => `${index}\n\u2028\u001b[2J${"k".repeat(1000)}`;
  const input = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [key(index), 1]));
  const { error } = parse(z.record(z.string(), z.string("bad\r\n".repeat(1000))), input);
  expect(error.issues).toHaveLength(2000);
  expect(error.message).not.toMatch(/[\p{Cc}\u2028]/u);
  expect(error.message.length).toBeLessThan(1500);
  expect(error.message).toMatch(/; and 1995 more$/);
});

test("mustParse panics with the cause", () => {
  const run = () => mustParse(z.object({ port: z.number() }), {}, "bad defaults");
  expect(run).toThrow(Panic);
  expect(run).toThrow(
    expect.objectContaining({
      message: "bad defaults: port: Invalid input: expected number, received undefined",
      cause: expect.any(ValidationError),
    }),
  );
});

test("the issues can be read through added context", () => {
  const { error } = parse(z.string(), 1);
  expect(errorAs(wrapError(error, "loading"), ValidationError).issues).toBe(error.issues);
});

test("onFault hears a schema's throw once, and bad input never", () => {
  const heard = vi.fn();
  onTestFinished(onFault(heard));
  parse(z.string(), 1);
  const { error } = parse(z.string().transform(BigInt), "x");
  expect(heard.mock.calls).toEqual([[error]]);
});

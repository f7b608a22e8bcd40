import { ok, Panic } from "errdefer";
import { route } from "errdefer/http";
import { parse, parseAsync, parseEnv, parseJson } from "errdefer/validate";
import { describe, expect, test } from "vitest";
import { z as main } from "zod";
import { z as v3 } from "zod/v3";
import { z as v4 } from "zod/v4";

// Both ends of the range hold both major versions.
describe.each([
  ["zod", main],
  ["zod/v3", v3],
  ["zod/v4", v4],
])("%s", (_, z) => {
  const Order = z.object({ items: z.array(z.object({ count: z.number().min(1) })) });
  const Slow = z.string().refine(async (text) => text === "good");

  test("gives the value, or the place of each issue", () => {
    expect(parse(Order, { items: [] })).toEqual(ok({ items: [] }));
    expect(parseJson(Order, '{"items":[{"count":0}]}').error.issues).toMatchObject([
      { pointer: "/items/0/count", code: "too_small" },
    ]);
  });

  test("runs an async schema with parseAsync, and panics at it in parse", async () => {
    expect(await parseAsync(Slow, "good")).toEqual(ok("good"));
    expect((await parseAsync(Slow, "bad")).error.name).toBe("ValidationError");
    expect(parse(Slow, "good").error).toBeInstanceOf(Panic);
  });

  test("keeps a variable's value out of the error", () => {
    const { error } = parseEnv(z.object({ MODE: z.enum(["a", "b"]) }), { MODE: "hunter2" });
    expect(error.message).toContain("MODE");
    expect(error.message + JSON.stringify(error)).not.toContain("hunter2");
  });

  test("tells a route which query fields are lists", async () => {
    const query = z.object({ tag: z.array(z.string()).optional(), page: z.coerce.number() });
    const handler = route({ query }, (input) => input.query);
    const response = await handler(new Request("http://localhost/?tag=a&page=2"));
    expect(await response.json()).toEqual({ tag: ["a"], page: 2 });
    expect((await handler(new Request("http://localhost/?page=x"))).ok).toBe(false);
  });
});

import { expect, it } from "vitest";
import { z } from "zod";
import { route } from "errdefer/http";
import { isSurelySync } from "../../../src/http/request/sync-schema.js";
import { get, hearFaults } from "../fixtures.js";

it("sends the headers that success makes of the schema's output, but not one about the body", async () => {
  const headers = (value) => ({ location: JSON.stringify(value), "content-length": "1" });
  const served = route({ response: z.object({ id: z.number() }) }, () => ({ id: 7, secret: 1 }), {
    success: { status: 201, headers },
  });
  const response = await served(get());
  expect(response.status).toBe(201);
  expect(Object.fromEntries(response.headers)).toEqual({
    "content-type": "application/json",
    location: '{"id":7}',
  });
});

it("rolls back if the headers of a success cannot be sent", async () => {
  hearFaults();
  let undone = false;
  const served = route({}, (_, s) => void s.errdefer(() => void (undone = true)), {
    success: { headers: () => ({ location: "a\nb" }) },
  });
  expect((await served(get())).status).toBe(500);
  expect(undone).toBe(true);
});

it("refuses headers that are not a function", () => {
  expect(() => route({}, () => 1, { success: { headers: {} } })).toThrow("success.headers must be");
});

it("runs a plain pipe at once, and waits for one with a function in it", async () => {
  const plain = z.string().pipe(z.email());
  const codec = z.codec(z.string(), z.string(), { decode: async (text) => text, encode: String });
  const refined = z.string().pipe(z.string().refine(async () => true));
  const schemas = [plain, codec, refined, z.string().transform(async (text) => text)];
  expect(schemas.map((schema) => isSurelySync(schema))).toEqual([true, false, false, false]);
  for (const response of schemas) {
    expect(await (await route({ response }, () => "a@b.example")(get())).json()).toBe(
      "a@b.example",
    );
  }
});

import { expect, it } from "vitest";
import { z } from "zod";
import { route } from "errdefer/http";
import { get, hearFaults } from "./fixtures.js";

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

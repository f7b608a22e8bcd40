import { expectTypeOf, it } from "vitest";
import { z } from "zod";
import { route } from "errdefer/http";

it("gives the headers of a success the value that is sent", () => {
  route({ response: z.object({ id: z.coerce.string() }) }, () => ({ id: "7", secret: 1 }), {
    success: { headers: (value) => void expectTypeOf(value).toEqualTypeOf<{ id: string }>() },
  });
  route({}, async ({ request }) => request.url, {
    success: { headers: (value) => void expectTypeOf(value).toEqualTypeOf<string>() },
  });
});

import { route } from "errdefer/http";
import { expect, it } from "vitest";
import { get, NotFound } from "../fixtures.js";

const bearer = { type: "http", scheme: "bearer" };

async function challenge(schemes, refuse = (): unknown => new NotFound({ id: "1" }), status = 401) {
  const options = { security: { ...schemes }, status: { NotFound: status } };
  const response = await route.use(refuse, options)({}, () => 1)(get());
  return response.headers.get("www-authenticate");
}

it.each([
  [[bearer], "Bearer"],
  [[{ type: "oauth2" }, bearer, { type: "http", scheme: "basic" }], 'Bearer, Basic realm="api"'],
  [[{ type: "apiKey" }], "ApiKey"],
  [[], null],
])("a 401 names the security schemes %j", async (schemes, expected) => {
  expect(await challenge(schemes)).toBe(expected);
});

it("a middleware's own 401 gets a challenge unless it has one, and a 403 gets none", async () => {
  const own = (headers) => () => new Response(null, { status: 401, headers });
  expect(await challenge([bearer], own({}))).toBe("Bearer");
  expect(await challenge([bearer], own({ "www-authenticate": "Mine" }))).toBe("Mine");
  expect(await challenge([bearer], undefined, 403)).toBeNull();
});

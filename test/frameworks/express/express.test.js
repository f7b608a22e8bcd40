import assert from "node:assert/strict";
import { once } from "node:events";
import { after, it } from "node:test";
import { onFault } from "errdefer";
import { app } from "./dist/app.js";

const server = app.listen(0, "127.0.0.1");
await once(server, "listening");
after(() => server.close());

async function get(query) {
  const response = await fetch(`http://127.0.0.1:${server.address().port}/books?${query}`);
  const [type] = response.headers.get("content-type").split(";");
  return { status: response.status, type, body: await response.json() };
}

it("a blank number takes its default", async () => {
  assert.deepEqual(await get("page="), { status: 200, type: "application/json", body: ["Emma"] });
});

it("a bad query is a 422 with the errors of each field", async () => {
  const { status, body } = await get("page=1,5");
  assert.equal(status, 422);
  assert.match(body.fields.page[0], /comma/);
});

it("a declared error is its problem", async () => {
  const { status, type, body } = await get("page=2");
  assert.deepEqual(
    [status, type, body.code, body.detail],
    [404, "application/problem+json", "NoSuchPage", "no page 2"],
  );
});

it("a bug is a 500 with only an id, under which it is reported", async (t) => {
  const heard = [];
  t.after(onFault((fault) => heard.push(fault.message)));
  const { body } = await get("page=13");
  assert.deepEqual(body, {
    type: "about:blank",
    title: "Internal Server Error",
    status: 500,
    id: body.id,
  });
  assert.equal(heard.length, 1);
  assert.match(heard[0], new RegExp(`${body.id}.*password rejected`));
});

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
  assert.match(body.errors[0].message, /comma/);
  assert.deepEqual(body.errors[0].path, ["page"]);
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

it("a posted form has false for an unticked box, and keeps its lists", async () => {
  const post = async (form) => {
    const url = `http://127.0.0.1:${server.address().port}/reviews`;
    return (await fetch(url, { method: "POST", body: new URLSearchParams(form) })).json();
  };
  assert.deepEqual(await post("tags=a,b&tags=c"), { spoiler: false, tags: ["a,b", "c"] });
  assert.deepEqual(await post("spoiler=on&tags=a"), { spoiler: true, tags: ["a"] });
  assert.equal((await post("spoiler=maybe&tags=a")).status, 422);
});

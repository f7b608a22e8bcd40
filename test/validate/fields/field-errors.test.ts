import { serializeError } from "errdefer";
import { client, HttpError, route, router } from "errdefer/http";
import { fieldErrors, parse } from "errdefer/validate";
import { expect, it } from "vitest";
import { z } from "zod";

const paths = [["items", 0, "qty"], [], ["a.b"], ["a.b"], ["__proto__"], ["constructor"], [1, "x"]];
const schema = z.unknown().superRefine((_, context) => {
  for (const [i, path] of paths.entries())
    context.addIssue({ code: "custom", path, message: `${i}` });
});

it("lists the messages under the names of a form, from an error or its serialized form", () => {
  const { error } = parse(schema, {});
  for (const each of [error, JSON.parse(JSON.stringify(serializeError(error)))]) {
    expect(Object.entries(fieldErrors(each))).toEqual([
      ["items[0].qty", ["0"]],
      ["", ["1"]],
      ["a.b", ["2", "3"]],
      ["__proto__", ["4"]],
      ["constructor", ["5"]],
      ["[1].x", ["6"]],
    ]);
  }
});

it("gives any other error's message to the whole form, and nothing for no error", () => {
  expect(fieldErrors(new Error("sold out"))).toEqual({ "": ["sold out"] });
  expect(fieldErrors(undefined)).toEqual({});
});

it("names the fields of a route's 422, from the client's error or its serialized form", async () => {
  const body = z.object({ items: z.array(z.object({ qty: z.int("no number") })) });
  const app = router({ "POST /": route({ body }, () => 1) });
  const api = client("http://localhost", { fetch: (...args) => app(new Request(...args)) });
  const { error } = await api("POST /", { body: { items: [{ qty: "x" }] } });
  for (const each of [error, serializeError(error)]) {
    expect(fieldErrors(each)).toEqual({ "items[0].qty": ["no number"] });
  }
});

it.each([[[null]], [["no"]], [[{ path: "a.b", message: 7 }]], [{ a: ["no"] }]])(
  "gives an HttpError's own message if another server's errors are %j",
  (errors) => {
    const error = new HttpError({ method: "GET", origin: "o", status: 422, problem: { errors } });
    expect(fieldErrors(error)).toEqual({ "": ["GET o answered 422"] });
  },
);

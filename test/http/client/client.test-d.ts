import {
  type Aborted,
  catchTags,
  guard,
  matchError,
  type Panic,
  type ResultAsync,
  type TimedOut,
} from "errdefer";
import {
  type BadParam,
  type BadReply,
  type Client,
  client,
  type ClientCall,
  HttpError,
  type Jsonified,
  type NetworkError,
  type Reply,
  type Route,
} from "errdefer/http";
import { expectTypeOf, test } from "vitest";
import type { routes } from "./shop.js";

const api = client<typeof routes>("/");
declare const signal: AbortSignal;
type Always = NetworkError | HttpError | BadReply | Panic;
type NotFound = HttpError<"NotFound", 404, undefined>;
type Limited = HttpError<"Limited", 429, { until: string }>;
type Order = { id: number; at: string; note?: string; marks: (string | null)[]; price: number };
const order = api("GET /orders/:id", { params: { id: 1 } });
declare const error: Always | BadParam | NotFound | Limited;

test("a call has the route's value and its 4xx errors", () => {
  expectTypeOf(order).toEqualTypeOf<ResultAsync<Order, typeof error>>();
  expectTypeOf(api("DELETE /orders")).toEqualTypeOf<ResultAsync<undefined, Always>>();
  expectTypeOf(api.reply("DELETE /orders", { signal, timeout: 1 })).toEqualTypeOf<
    ResultAsync<Reply<undefined>, Always | Aborted | TimedOut>
  >();
  expectTypeOf(api("PUT /bytes")).toEqualTypeOf<ResultAsync<unknown, Always>>();
  expectTypeOf(api.raw("GET /feed")).toEqualTypeOf<
    ResultAsync<Response, Exclude<Always, BadReply>>
  >();
  const plain = client<{ "GET /:a": Route }>("/");
  expectTypeOf(plain("GET /:a", { params: { a: 1 }, query: { b: 2 } })).toEqualTypeOf<
    ResultAsync<unknown, Always | BadParam>
  >();
});

test("a value is typed as JSON delivers it", () => {
  interface Tree {
    at: Date | null;
    children: Tree[];
    grow(): void;
    extra: unknown;
  }
  expectTypeOf<keyof Jsonified<Tree>>().toEqualTypeOf<"at" | "children" | "extra">();
  expectTypeOf<Jsonified<Tree>["children"][0]["at"]>().toEqualTypeOf<string | null>();
  expectTypeOf<Jsonified<[Date, undefined] | undefined>>().toEqualTypeOf<
    [string, null] | undefined
  >();
  expectTypeOf<Jsonified<Record<string, Date | undefined>>>().toEqualTypeOf<
    Record<string, string>
  >();
});

test("a part is required if it has a required key", () => {
  api("GET /search");
  api("GET /search", { query: { ids: [1] as const, since: new Date() }, headers: { a: "b" } });
  client<typeof routes, "authorization">("/")("GET /me");
  // @ts-expect-error no params
  api("GET /orders/:id");
  // @ts-expect-error no query
  api("GET /names/:name/echo", { params: { name: "a" } });
  // @ts-expect-error no authorization
  api("GET /me", { headers: {} });
  // @ts-expect-error no body
  api("POST /orders", {});
  // @ts-expect-error a coerced member is asked for as what it becomes
  api("POST /orders", { body: { lines: [{ due: true }] } });
  // @ts-expect-error the route has no query
  api("DELETE /orders", { query: { a: 1 } });
  // @ts-expect-error a GET has no body
  api("GET /search", { body: {} });
  // @ts-expect-error a misspelt key
  api("GET /search", { query: { txet: "a" } });
});

test("matchError needs each mapped tag, though there is an HttpError handler", () => {
  const f = () => 0;
  const rest = { NetworkError: f, HttpError: f, BadReply: f, BadParam: f, Panic: f, NotFound: f };
  matchError(error, { ...rest, Limited: (e) => expectTypeOf(e).toEqualTypeOf<Limited>() });
  // @ts-expect-error Limited is missing
  matchError(error, rest);
});

test("the HttpError handler takes the tags that are not listed", () => {
  matchError(error, {
    NotFound: () => 0,
    HttpError: (e) => expectTypeOf(e).toEqualTypeOf<HttpError | Limited>(),
    _: (e) => expectTypeOf(e).toEqualTypeOf<NetworkError | BadReply | BadParam | Panic>(),
  });
  expectTypeOf(order.orElse(catchTags({ HttpError: () => null }))).toEqualTypeOf<
    ResultAsync<Order | null, NetworkError | BadReply | BadParam | Panic>
  >();
});

test("a mapped error is an HttpError", () => {
  expectTypeOf<Limited | HttpError>().toExtend<HttpError<string>>();
  type Many = NotFound | Limited | HttpError<"A"> | HttpError<"B"> | HttpError;
  const many = error as Many | Always | BadParam | Aborted | TimedOut;
  if (many instanceof HttpError) expectTypeOf(many).toEqualTypeOf<Many>();
  else
    expectTypeOf(many).toEqualTypeOf<Exclude<Always, HttpError> | BadParam | Aborted | TimedOut>();
  const thrown: unknown = error;
  if (thrown instanceof HttpError) expectTypeOf(thrown).toEqualTypeOf<HttpError>();
  expectTypeOf(guard(async () => 1, { errors: [HttpError] })()).toEqualTypeOf<
    ResultAsync<number, HttpError | Panic>
  >();
});

test("a Client of the user's own needs no `stream`", () => {
  const own = Object.assign(api as ClientCall<typeof routes, never, "value">, {
    reply: api.reply,
    raw: api.raw,
  });
  expectTypeOf(own).toExtend<Client<typeof routes>>();
  expectTypeOf(api).toExtend<Client<typeof routes>>();
});

import { createServer } from "node:http";
import { check, defineError, err, ok, type Result, type Scope, sleep } from "errdefer";
import { type Route, route, stream } from "errdefer/http";
import { type FastifyRoute, type NodeHandler, toFastify, toNode } from "errdefer/http/node";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import * as v from "valibot";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";

class NotFound extends defineError("NotFound", "not found") {}
class Busy extends defineError("Busy", "busy") {}
declare const find: () => Result<string, NotFound | Busy>;
declare const served: Route;

describe("route", () => {
  it("gives the handler each schema's output, and no other part", () => {
    const schemas = {
      params: z.object({ id: z.coerce.number() }),
      query: mini.object({ tag: mini.array(mini.string()) }),
      body: v.pipe(v.string(), v.transform(Number)),
    };
    const made = route(schemas, (input, s) => {
      expectTypeOf(input.params).toEqualTypeOf<{ id: number }>();
      expectTypeOf(input.query).toEqualTypeOf<{ tag: string[] }>();
      expectTypeOf(input.body).toEqualTypeOf<number>();
      expectTypeOf(input.request).toEqualTypeOf<Request>();
      expectTypeOf(input).not.toHaveProperty("headers");
      expectTypeOf(s).toEqualTypeOf<Scope>();
    });
    expectTypeOf(made).toEqualTypeOf<Route>();
    // @ts-expect-error A shape is not a schema.
    route({ query: { q: z.string() } }, () => 1);
  });

  it("demands a status for each tag that is returned or yielded", () => {
    const status = { NotFound: 404, Busy: 503 };
    route({}, () => find(), { status });
    route(
      { body: z.string() },
      async function* ({ body }) {
        return body + (yield* find());
      },
      { status },
    );
    // @ts-expect-error There are no options at all.
    route({}, () => find());
    // @ts-expect-error There are no options, and the handler has parameters to infer.
    route({}, async function* (_input, _s) {
      return yield* find();
    });
    // @ts-expect-error There is no status.
    route({}, async () => new NotFound(), { timeout: 1 });
    route(
      {},
      async function* (_input, _s) {
        return yield* find();
      },
      // @ts-expect-error Busy is missing.
      { status: { NotFound: 404 } },
    );
    // @ts-expect-error A string is its own tag.
    route({}, () => err("Gone" as const), { status });
    // @ts-expect-error A plain object's tag is its type.
    route({}, () => err({ type: "Gone" as const }), { status });
    // @ts-expect-error A status is a number.
    route({}, () => new Busy(), { status: { Busy: "503" } });
  });

  it("demands one for each throw that is declared", () => {
    route({}, () => 1, {
      errors: [NotFound],
      catch: (_thrown) => new Busy(),
      status: { NotFound: 404, Busy: 503 },
    });
    // @ts-expect-error NotFound is missing.
    route({}, () => 1, { errors: [NotFound] });
    // @ts-expect-error Busy is missing.
    route({}, () => 1, { catch: (_thrown) => new Busy(), status: {} });
  });

  it("demands none for the library's errors or untagged ones, and allows more", () => {
    route({}, async function* (_, s) {
      yield* sleep(1, s.signal);
    });
    route({}, () => (Math.random() ? ok(1) : new Error("untagged")));
    route({}, () => JSON.parse("1"));
    route({}, () => {
      throw new Error("never returns");
    });
    route({}, () => check(find()), { status: { NotFound: 404, TimedOut: 503 }, timeout: 1 });
  });

  it("fits each host's handler type", () => {
    // As Next.js reads the second parameter when it checks a route's file.
    type SecondArg<F> = F extends (...args: [never, infer T]) => unknown ? T : never;
    expectTypeOf<SecondArg<Route>>().toBeUnknown();
    expectTypeOf(served).toExtend<
      (request: Request, context: { params: Promise<{ id: string }> }) => Promise<Response>
    >();
    expectTypeOf(served).toExtend<
      (request: Request, env: { DB: object }, ctx: object) => Promise<Response>
    >();
    new Hono().get("/:id", (c) => served(c.req.raw, { params: c.req.param() }));
  });
});

describe("stream", () => {
  it("takes and gives a Response", () => {
    expectTypeOf(stream(new Response(), { idleTimeout: 1 })).toEqualTypeOf<Response>();
    // @ts-expect-error A body must be put in a Response.
    stream(new ReadableStream());
  });
});

describe("the adapters", () => {
  it("fit node:http, Express and Fastify", () => {
    expectTypeOf(toNode(served)).toEqualTypeOf<NodeHandler>();
    expectTypeOf(toFastify(served)).toEqualTypeOf<FastifyRoute>();
    createServer(toNode(served));
    express().get("/:id", express.json(), toNode(served));
    fastify().post("/:id", toFastify(served));
    fastify().post("/:id", { ...toFastify(served), onRequest: async (request) => void request.ip });
    fastify().route({ method: "PUT", url: "/", ...toFastify(served) });
    // @ts-expect-error A route needs an adapter here.
    createServer(served);
  });
});

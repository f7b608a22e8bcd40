import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { getRequestListener } from "@hono/node-server";
import type { Route } from "errdefer/http";
import { toFastify, toNode } from "errdefer/http/node";
import express from "express";
import fastify from "fastify";
import { Hono } from "hono";
import { onTestFinished } from "vitest";

/** Starts `server` on loopback until the test ends, and gives its origin. */
export async function listening(server: Server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Each serves a route at /:id, for every method. */
export const hosts: Record<string, (route: Route) => Server | Promise<Server>> = {
  "node:http": (route) =>
    createServer((req, res) => {
      const params = { id: req.url?.split(/[/?]/)[1] };
      toNode(route)(Object.assign(req, { params }), res);
    }),
  Express: (route) => createServer(express().all("/:id", toNode(route))),
  Fastify: async (route) => {
    const app = fastify().all("/:id", toFastify(route));
    await app.ready();
    return app.server;
  },
  // Last, because it replaces the global Request and Response for good.
  Hono: (route) => {
    const app = new Hono().all("/:id", (c) => route(c.req.raw, { params: c.req.param() }));
    return createServer(getRequestListener(app.fetch));
  },
};

/** A client that sends exactly what it is given. */
export function dial(url: string, ...parts: (string | Buffer)[]) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  onTestFinished(() => void socket.destroy());
  for (const part of parts) socket.write(part);
  /** All that the server sends until it closes. A reset is a rejection. */
  const reply = async () => Buffer.concat(await socket.toArray()).toString();
  return { socket, reply };
}

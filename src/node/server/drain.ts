import type { Server } from "node:net";
import type { Connections } from "./connections.js";
import { within } from "../deadline.js";
import type { Routes } from "./routes.js";

// A route whose connection is destroyed has yet to roll back. It gets the drainTimeout again for
// that, within these bounds.
const SHORTEST_ROLLBACK = 1000;
const LONGEST_ROLLBACK = 5000;

/**
 * Stops a server accepting, and waits for its connections and then its routes' scopes. After
 * `timeout` it destroys the connections, and throws an error that says what was cut off.
 */
export async function drain(
  server: Server,
  connections: Connections,
  routes: Routes,
  timeout: number,
): Promise<void> {
  const drained = connections.drain();
  const closed = Promise.all([drained, stopAccepting(server)]);
  const finished = drained.then(() => routes.ended());
  if (await within(timeout, Promise.all([closed, finished]))) return;

  const late = routes.names;
  const cut = connections.destroy();
  await drained;
  await within(Math.min(Math.max(timeout, SHORTEST_ROLLBACK), LONGEST_ROLLBACK), finished);
  const stuck = routes.names;
  routes.abandon();

  const parts = [counted(cut.requests, "request"), counted(cut.connections, "connection")];
  const open = parts.filter(Boolean).join(" and ");
  const after = `after the drainTimeout of ${timeout} ms`;
  const losses: string[] = [];
  if (open) losses.push(`cut off ${open} still open ${after}${late && `: ${late}`}`);
  if (stuck) losses.push(`cut off ${stuck}, still running ${after}: cleanups may be unfinished`);
  if (losses.length) throw new Error(losses.join("; "));
}

function stopAccepting(server: Server): Promise<unknown> {
  return new Promise((resolve) => {
    if (!server.listening) return resolve(undefined);
    // An HTTP server's `close` calls this method, which takes a response that has ended for an idle
    // one, and destroys its socket with the bytes and the pipelined responses that are still queued.
    // `close` has no option against that, and skipping it would leave the server's timer running.
    const key = "closeIdleConnections";
    const own = Object.getOwnPropertyDescriptor(server, key);
    Object.defineProperty(server, key, { value: () => {}, configurable: true });
    try {
      server.close(resolve);
    } finally {
      if (own) Object.defineProperty(server, key, own);
      else Reflect.deleteProperty(server, key);
    }
  });
}

function counted(count: number, noun: string): string {
  return count ? `${count} ${noun}${count === 1 ? "" : "s"}` : "";
}

import { reportFault } from "../../index.js";
import { startTimer } from "../../platform/timer.js";
import { isObject, read } from "../../platform/values.js";
import { settlesWithin } from "../../platform/wait.js";
import { fromDriver } from "../transaction/database-error.js";

// The protocol's CancelRequest: a connection of its own, with no login and no place in the pool, that
// carries the key of the backend to interrupt.
//
// pg has no public way to send one, so this file alone uses its undocumented members. It borrows the
// `connection` of a client that is never connected, because a socket of our own would miss the pool's
// `stream` and `ssl` options. `client.cancel` would not do: it ignores TLS, and tells of no outcome.

interface Client {
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: Wire;
  readonly constructor: new (options: unknown) => Client;
}

interface Wire {
  readonly stream: { destroy(): unknown };
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
  on(event: string, listener: (error?: unknown) => void): unknown;
}

/** How long one request may take, in milliseconds. */
const REQUEST_TIMEOUT = 5000;

// The server ignores a request that overtakes its statement, and a routine can catch one. So it is
// repeated, after each of these waits for the statement to end.
const PAUSES = [50, 100, 200, 400, 800];

/** Why the statements of `client`, whose pool has `options`, cannot be cancelled, if they cannot. */
export function cancelFlaw(client: object, options: unknown): string | undefined {
  if (typeof read(read(client, "connection"), "cancel") !== "function") {
    return "cancel needs pg's own JavaScript client, and this pool has another, such as pg.native";
  }
  const shared = ["stream", "connection"].find((name) => {
    const option = read(options, name);
    return isObject(option) && typeof option !== "function";
  });
  if (shared) {
    return `cancel needs a second connection, which the pool's ${shared} option rules out: give stream a function that makes a socket`;
  }
  if (typeof read(client, "processID") !== "number") {
    return "cancel needs the key that PostgreSQL gives each connection, and this server gave none";
  }
  return undefined;
}

/**
 * Asks the server to stop what `client` is running, until `running` settles. Gives true if it has, and
 * no request is still on its way. It never rejects.
 */
export async function cancelStatement(
  client: object,
  options: unknown,
  running: Promise<unknown>,
): Promise<boolean> {
  for (const pause of PAUSES) {
    try {
      // `cancelFlaw` has checked its shape.
      await request(client as Client, options);
    } catch (thrown) {
      if (!(await settlesWithin(running, pause))) {
        reportFault(fromDriver("query", thrown, false, "ERR_CANCEL_FAILED"));
      }
      return false;
    }
    if (await settlesWithin(running, pause)) return true;
  }
  return false;
}

// The server never answers. It closes the connection once it has signalled the backend.
async function request(target: Client, options: unknown): Promise<void> {
  const { host, port, processID, secretKey } = target;
  const { connection: wire, ssl, sslNegotiation } = new target.constructor(options);
  let stopTimer: (() => void) | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      let sent = false;
      const send = (): void => {
        wire.cancel(processID, secretKey);
        sent = true;
      };
      const late = (): void => reject(new Error(`no answer in ${REQUEST_TIMEOUT} ms`));
      stopTimer = startTimer(REQUEST_TIMEOUT, late);

      wire.on("error", (error) =>
        read(error, "code") === "ECONNRESET" && sent ? resolve() : reject(error),
      );
      wire.on("end", () => (sent ? resolve() : reject(new Error("the server hung up first"))));
      wire.on("sslconnect", send);
      wire.on("connect", () => {
        if (!ssl) send();
        else if (sslNegotiation !== "direct") wire.requestSsl();
      });
      if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`);
      else wire.connect(port, host);
    });
  } finally {
    stopTimer?.();
    wire.stream.destroy();
  }
}

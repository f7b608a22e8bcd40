import { err, type Exit, ok } from "../../index.js";
import { codeOf, isObject, read } from "../../platform/values.js";
import { settlesWithin } from "../../platform/wait.js";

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
  readonly connection: Connection;
  readonly constructor: new (options: unknown) => Client;
}

interface Connection {
  readonly stream: {
    readonly remoteAddress?: string;
    readonly remotePort?: number;
    connect(port: number, host: string): unknown;
    destroy(): unknown;
  };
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
export function whyNotCancellable(client: object, options: unknown): string | undefined {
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
 * Asks the server to stop what `client` is running, until `running` settles. It succeeds if that has
 * settled and no request is still on its way. It never rejects.
 */
export async function cancelStatement(
  client: object,
  options: unknown,
  running: Promise<unknown>,
): Promise<Exit> {
  // `whyNotCancellable` has checked its shape.
  const target = client as Client;
  // The host's name may lead to another server by now. On another port, the peer is a tunnel.
  const { remoteAddress, remotePort } = target.connection.stream;
  const address = remotePort === target.port ? remoteAddress : undefined;
  for (const pause of PAUSES) {
    const sent = await sendRequest(target, options, address).then(ok, err);
    if ((await settlesWithin(running, pause)) || sent.isErr()) return sent;
  }
  return err(new Error(`it outlasted ${PAUSES.length} requests to cancel it`));
}

async function sendRequest(target: Client, options: unknown, address?: string): Promise<void> {
  const { host, port, processID, secretKey } = target;
  const { connection, ssl, sslNegotiation } = new target.constructor(options);
  // The socket is given the address and pg the name, which TLS needs to check the certificate.
  const socket = connection.stream;
  const connect = socket.connect.bind(socket);
  if (address) socket.connect = () => connect(port, address);

  // The server never answers. It closes the connection once it has signalled the backend.
  const closed = new Promise<void>((resolve, reject) => {
    let sent = false;
    const send = (): void => {
      connection.cancel(processID, secretKey);
      sent = true;
    };
    connection.on("error", (error) =>
      sent && codeOf(error) === "ECONNRESET" ? resolve() : reject(error),
    );
    connection.on("end", () => (sent ? resolve() : reject(new Error("the server hung up first"))));
    connection.on("sslconnect", send);
    connection.on("connect", () => {
      if (!ssl) send();
      else if (sslNegotiation !== "direct") connection.requestSsl();
    });
    if (host.startsWith("/")) connection.connect(`${host}/.s.PGSQL.${port}`);
    else connection.connect(port, host);
  });
  const inTime = await settlesWithin(closed, REQUEST_TIMEOUT);
  connection.stream.destroy();
  if (!inTime) throw new Error(`no answer in ${REQUEST_TIMEOUT} ms`);
  return closed;
}

import { Panic, panic } from "../../index.js";
import { read } from "../../platform/values.js";
import { type Client, isIoredis } from "./client.js";

const ENDS_WATCH =
  "a MULTI of the body's own would end the WATCH: queue on the multi that it is given, or read with Promise.all";
const LEFT_OPEN = "the body left a MULTI of its own open: queue on the multi that it is given";
const OWN_EXEC = "redisTransaction runs EXEC when the body succeeds: only queue";
const OWN_DISCARD =
  "redisTransaction sends nothing when the body fails: return an Err, do not discard";
const RESETS = "RESET would end the WATCH and the login of the transaction's connection";

// The methods of `redis` that give another view of the same connection.
const VIEWS = ["withCommandOptions", "withTypeMapping", "withAbortSignal", "asap"];

/**
 * Follows the commands of a body that change its connection's state. Redis ends a WATCH at any EXEC
 * or DISCARD, without a word, and the transaction would then overwrite what others had written.
 *
 * Neither driver has a hook that can refuse a command, so this wraps the methods of objects that only
 * the transaction uses.
 */
export class CommandGuard {
  /** The client to give to the body. */
  readonly client: Client;
  /** The MULTI to give to the body. */
  readonly multi: object;
  /** Runs what the body has queued. */
  readonly exec: () => Promise<unknown[] | null>;
  // What the body has left on the connection, which its next user must not find.
  multiIsOpen = false;
  hasSelected = false;
  #watching: boolean;
  #watchWasEnded = false;

  constructor(client: Client, watching: boolean) {
    const multi = client.multi();
    this.multi = multi;
    this.exec = multi.exec.bind(multi);
    this.#watching = watching;
    // A body that ran EXEC itself would commit whatever its result, and then again at its end.
    before(multi, ["exec", "EXEC", "execBuffer", "execAsPipeline"], () => panic(OWN_EXEC));
    // After ioredis's `discard`, the commands that follow would run one by one.
    before(multi, ["discard"], () => panic(OWN_DISCARD));
    if (isIoredis(client)) {
      this.client = this.#guardIoredis(client);
      return;
    }
    this.client = this.#guardRedis(client);
    before(multi, ["select", "SELECT"], () => this.#track("SELECT"));
    before(multi, ["addCommand", "sendCommand"], (args) => this.#queue(args));
  }

  /** Why EXEC must not be sent, if it must not. */
  get misuse(): Panic | undefined {
    if (this.#watchWasEnded) return new Panic(ENDS_WATCH);
    return this.multiIsOpen ? new Panic(LEFT_OPEN) : undefined;
  }

  // A pool's client has other users, so the wrappers go on an object that inherits from it.
  #guardRedis(client: Client): Client {
    const view: Client = Object.create(client);
    before(view, ["multi", "MULTI"], () => this.#assertAllowed("MULTI"));
    for (const name of ["WATCH", "UNWATCH", "SELECT", "RESET"]) {
      before(view, [name, name.toLowerCase()], () => this.#send(name));
    }
    before(view, ["sendCommand"], (args) => this.#send(nameOf(read(args, 0))));
    for (const name of VIEWS) {
      const derive = read(client, name);
      if (typeof derive !== "function") continue;
      Reflect.set(view, name, (...args: unknown[]) => this.#guardRedis(derive.apply(client, args)));
    }
    return view;
  }

  // An ioredis client is always the transaction's own copy.
  #guardIoredis(client: Client): Client {
    before(client, ["multi"], () => this.#assertAllowed("MULTI"));
    before(client, ["sendCommand"], (command, pipeline) => {
      const name = nameOf(read(command, "name"));
      // A throw halfway through a pipeline would pair later replies with the wrong commands.
      if (pipeline) this.#track(name);
      else this.#send(name);
    });
    return client;
  }

  // `redis` fails the whole call for each of these, although the other commands are committed.
  #queue(args: unknown): void {
    if (!Array.isArray(args)) return;
    const name = nameOf(args[0]);
    if (name === "MULTI" || name === "WATCH") {
      throw new Panic(`${name} cannot be queued: redisTransaction sends it itself`);
    }
    const at = args.findIndex((arg) => typeof arg !== "string" && !Buffer.isBuffer(arg));
    if (at >= 0) {
      const type = args[at] === null ? "null" : typeof args[at];
      throw new Panic(`argument ${at} of ${name} must be a string or a Buffer, not ${type}`);
    }
    if (name === "SELECT") this.#track(name);
  }

  #send(name: string): void {
    this.#assertAllowed(name);
    this.#track(name);
  }

  #assertAllowed(name: string): void {
    if (name === "RESET") throw new Panic(RESETS);
    if (name === "MULTI" && this.#watching) throw new Panic(ENDS_WATCH);
  }

  #track(name: string): void {
    if (name === "SELECT") this.hasSelected = true;
    else if (name === "WATCH" || name === "UNWATCH") this.#watching = name === "WATCH";
    else if (name === "MULTI") this.multiIsOpen = true;
    else if (name === "EXEC" || name === "DISCARD" || name === "RESET") {
      this.#watchWasEnded ||= this.#watching && (this.multiIsOpen || name === "RESET");
      this.multiIsOpen = false;
    }
  }
}

function nameOf(command: unknown): string {
  return String(command).toUpperCase();
}

/** Has each of `target`'s methods called `names` show its arguments to `inspect` first. */
function before(target: object, names: string[], inspect: (...args: unknown[]) => void): void {
  for (const name of names) {
    const method = read(target, name);
    if (typeof method !== "function") continue;
    Reflect.set(target, name, function (this: unknown, ...args: unknown[]): unknown {
      inspect(...args);
      return method.apply(this, args);
    });
  }
}

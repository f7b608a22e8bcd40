import { read, readText } from "../../platform/values.js";
import { driverCodeOf } from "../transaction/codes.js";
import { type DatabaseError, fromDriver, type Operation } from "../transaction/database-error.js";

// What the clients of `redis` and `ioredis` have in common, and how their errors are read.

/** The members of a `redis` or an `ioredis` client that are used here. */
export interface Client {
  /** In `redis`. */
  readonly isReady?: boolean;
  /** In `redis`. It stays true while the client reconnects. */
  readonly isOpen?: boolean;
  /** In `ioredis`. */
  readonly status?: string;
  /** In `ioredis`. */
  readonly condition?: { readonly select: number } | null;
  /**
   * In `ioredis` 5, which resets `condition` while it reconnects: what that will be again. It is
   * undocumented, but the server cannot be asked for the selected database at that time.
   */
  readonly prevCondition?: { readonly select: number } | null;
  readonly options?: {
    readonly socket?: object;
    readonly database?: number;
    readonly clientSideCache?: unknown;
    readonly commandsQueueMaxLength?: number;
  };
  duplicate(overrides: object): Client;
  on(event: "error" | "connect", listener: (error: unknown) => void): unknown;
  connect(): Promise<unknown>;
  /** In `redis`. */
  destroy?(): void;
  disconnect(): unknown;
  /** Called in `redis` only. */
  sendCommand(args: string[], options: { typeMapping: object }): Promise<unknown>;
  /** In `redis`. */
  withCommandOptions(options: unknown): Client;
  select(database: number): Promise<unknown>;
  watch(keys: string[]): Promise<unknown>;
  unwatch(): Promise<unknown>;
  multi(): { exec(): Promise<unknown[] | null> };
}

/** Whether `client` is of `ioredis`. */
export const isIoredis = (client: Client): boolean => typeof client.status === "string";

/** Whether a command would be sent now, on the connection that there is. */
export const isReady = (client: Client): boolean => client.isReady ?? client.status === "ready";

/** The first word of an error that Redis itself replied with. */
export function replyCodeOf(thrown: unknown): string | undefined {
  return driverCodeOf(thrown)
    ? undefined
    : /^([A-Z]{3,}) /.exec(readText(thrown, "message") ?? "")?.[1];
}

/** What a Redis driver threw, as a DatabaseError. */
export function fromRedis(op: Operation, thrown: unknown, outcomeUnknown = false): DatabaseError {
  const code =
    driverCodeOf(thrown) ?? replyCodeOf(thrown) ?? driverCodeOf(read(thrown, "socketError"));
  return fromDriver(op, thrown, outcomeUnknown, code);
}

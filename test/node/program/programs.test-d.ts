import type {
  ChildProcess,
  ChildProcessByStdio,
  ChildProcessWithoutNullStreams,
  StdioOptions,
} from "node:child_process";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net, { type AddressInfo } from "node:net";
import type { Readable, Writable } from "node:stream";
import type { Aborted, Acquired, Panic, Scope } from "errdefer";
import {
  listen,
  type ListenError,
  type ListenOptions,
  main,
  spawn,
  type SpawnError,
  type SpawnOptions,
} from "errdefer/node";
import { expectTypeOf, test } from "vitest";
import { findUser, NotFound } from "../../type-fixtures.js";

declare const signal: AbortSignal;
declare const server: http.Server;

test("listen gives the address that fits its options", () => {
  type Listens<T, E = never> = Promise<Acquired<T, ListenError | Panic | E>>;
  expectTypeOf(listen(server)).toEqualTypeOf<Listens<AddressInfo>>();
  expectTypeOf(listen(https.createServer(), { port: 1 })).toEqualTypeOf<Listens<AddressInfo>>();
  expectTypeOf(listen(http2.createServer())).toEqualTypeOf<Listens<AddressInfo>>();
  expectTypeOf(listen(http2.createSecureServer())).toEqualTypeOf<Listens<AddressInfo>>();
  expectTypeOf(listen(net.createServer(), { path: "s" })).toEqualTypeOf<Listens<string>>();
  expectTypeOf(listen(server, { signal })).toEqualTypeOf<Listens<AddressInfo, Aborted>>();
  expectTypeOf(listen(server, { path: "s", signal })).toEqualTypeOf<Listens<string, Aborted>>();
  expectTypeOf(listen(server, {} as ListenOptions)).toEqualTypeOf<
    Listens<AddressInfo | string, Aborted>
  >();
  // @ts-expect-error A port is a number.
  listen(server, { port: "80" });
  // @ts-expect-error A handler is not a server.
  listen(() => {});
});

test("spawn gives the streams that its stdio asks for", () => {
  type Spawns<T, E = never> = Promise<Acquired<T, SpawnError | Panic | E>>;
  type Piped = ChildProcessWithoutNullStreams;
  expectTypeOf(spawn("a")).toEqualTypeOf<Spawns<Piped>>();
  expectTypeOf(spawn("a", [], { cwd: "." })).toEqualTypeOf<Spawns<Piped>>();
  expectTypeOf(spawn("a", [], { signal })).toEqualTypeOf<Spawns<Piped, Aborted>>();
  expectTypeOf(spawn("a", [], { stdio: "inherit" })).toEqualTypeOf<
    Spawns<ChildProcessByStdio<null, null, null>>
  >();
  expectTypeOf(spawn("a", [], { stdio: ["ignore", "pipe", 2] })).toEqualTypeOf<
    Spawns<ChildProcessByStdio<null, Readable, null>>
  >();
  expectTypeOf(spawn("a", [], { stdio: [null, process.stdout, "pipe", "ipc"] })).toEqualTypeOf<
    Spawns<ChildProcessByStdio<Writable, null, Readable>>
  >();
  const either = "pipe" as "pipe" | "ignore";
  expectTypeOf(spawn("a", [], { stdio: [either, 1, 2] })).toEqualTypeOf<
    Spawns<ChildProcessByStdio<Writable | null, null, null>>
  >();
  expectTypeOf(spawn("a", [], { stdio: either as StdioOptions })).toEqualTypeOf<
    Spawns<ChildProcess>
  >();
  expectTypeOf(spawn("a", [], {} as SpawnOptions)).toEqualTypeOf<Spawns<ChildProcess, Aborted>>();
  // @ts-expect-error There is no shell.
  spawn("a", [], { shell: true });
  // @ts-expect-error The options come after the arguments.
  spawn("a", { cwd: "." });
});

test("main takes any body, and the throw options", () => {
  expectTypeOf(main(() => {})).toEqualTypeOf<void>();
  main(
    async function* (s) {
      expectTypeOf(s).toEqualTypeOf<Scope>();
      yield* findUser("7");
    },
    { errors: [NotFound], catch: (thrown) => String(thrown), shutdownTimeout: 1 },
  );
  // @ts-expect-error The body is a function, not a promise.
  main(Promise.resolve());
  // @ts-expect-error The signal is main's own.
  main(() => {}, { signal });
});

import { read } from "./values.js";

/**
 * An export of one of Node's modules, where the runtime has `process.getBuiltinModule`: Node 20.16 and
 * later, Bun, Deno and Workers. There is no import, so a bundle for a browser has nothing to resolve.
 */
export function builtin<T>(module: string, name: string): T | undefined {
  const get = read(read(globalThis, "process"), "getBuiltinModule");
  // The caller names the type of what it asks for.
  return (typeof get === "function" ? read(get(module), name) : undefined) as T | undefined;
}

/** Gives a function that runs work in the AsyncLocalStorage context of this call, where there is one. */
export function currentContext(): <T>(work: () => T) => T {
  type Resource = new (type: string) => { runInAsyncScope<T>(work: () => T): T };
  const AsyncResource = builtin<Resource>("async_hooks", "AsyncResource");
  const resource = AsyncResource && new AsyncResource("errdefer");
  return (work) => (resource ? resource.runInAsyncScope(work) : work());
}

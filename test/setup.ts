// Test files share a process, so that the source and its dependencies are loaded once. This runs for
// each file, and puts back the globals that the file replaced: Hono's server, for one, replaces
// Request and Response.
import { afterAll, vi } from "vitest";

const globals = Object.entries(Object.getOwnPropertyDescriptors(globalThis));

afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllGlobals().unstubAllEnvs();
  for (const [name, descriptor] of globals) Object.defineProperty(globalThis, name, descriptor);
});

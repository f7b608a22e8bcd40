import { AsyncLocalStorage } from "node:async_hooks";
import { errorIs } from "../index.js";
import { type FaultInjector, hooks, type ResourceSteps } from "../engine/hooks.js";
import { FAULT_INJECTOR } from "../platform/symbols.js";
import { type CallSite, callSite } from "./call-site.js";

/** The injector of one run, which is told where the call comes from. */
export type Watcher = <S extends ResourceSteps>(
  site: CallSite,
  steps: S,
  name: string | undefined,
  args: readonly unknown[] | undefined,
) => S;

/**
 * The one global injector, which hands each call on to the watcher of the run that it belongs to. Any copy
 * of the package may have made it, so its members are a protocol between versions.
 */
interface SharedInjector extends FaultInjector {
  readonly storage: AsyncLocalStorage<Watcher>;
  /** The failures that sweeps have injected. */
  readonly injected: WeakSet<object>;
  /** Whether `fault` comes of an injected failure, and so is not worth printing. */
  readonly caused: (fault: unknown) => boolean;
  runs: number;
}

const shared: typeof globalThis & { [FAULT_INJECTOR]?: SharedInjector } = globalThis;

/** Runs `work` with `watcher` seeing all that it acquires, and nothing that other code does. */
export async function watch<T>(watcher: Watcher, work: () => Promise<T>): Promise<T> {
  const injector = (shared[FAULT_INJECTOR] ??= newSharedInjector());
  injector.runs++;
  hooks().injector = injector;
  try {
    return await injector.storage.run(watcher, work);
  } finally {
    if (--injector.runs === 0) {
      delete shared[FAULT_INJECTOR];
      hooks().injector = undefined;
      // Until then, Node 20 and 22 run a hook for every promise.
      injector.storage.disable();
    }
  }
}

/** Keeps the Faults that come of `failure` off the console. */
export function markInjected(failure: Error): void {
  shared[FAULT_INJECTOR]?.injected.add(failure);
}

function newSharedInjector(): SharedInjector {
  const storage = new AsyncLocalStorage<Watcher>();
  const injected = new WeakSet<object>();
  let carried: CallSite | undefined;
  const injector = <S extends ResourceSteps>(
    steps: S,
    name?: string,
    args?: readonly unknown[],
  ): S => storage.getStore()?.(carried ?? callSite(), steps, name, args) ?? steps;
  const carry: FaultInjector["carry"] = (fn) => {
    if (!storage.getStore()) return fn;
    const site = callSite();
    return (arrived) => {
      carried = site;
      try {
        return fn(arrived);
      } finally {
        carried = undefined;
      }
    };
  };
  const caused = (fault: unknown): boolean => errorIs(fault, (node: object) => injected.has(node));
  return Object.assign(injector, { carry, storage, injected, caused, runs: 0 });
}

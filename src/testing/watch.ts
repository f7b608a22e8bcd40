import { AsyncLocalStorage } from "node:async_hooks";
import { errorIs } from "../index.js";
import { PROBE } from "../errors/fault.js";
import type { Probe, Steps } from "../engine/probe.js";
import { type CallSite, callSite } from "./call-site.js";

/** The probe of one run, which is told where the call comes from. */
export type Watcher = <S extends Steps>(
  site: CallSite,
  steps: S,
  name: string | undefined,
  args: readonly unknown[] | undefined,
) => S;

/**
 * The one global probe, which hands each call on to the watcher of the run that it belongs to. Any copy
 * of the package may have made it, so its members are a protocol between versions.
 */
interface Switchboard extends Probe {
  readonly storage: AsyncLocalStorage<Watcher>;
  /** The failures that sweeps have injected. */
  readonly injected: WeakSet<object>;
  /** Whether `fault` comes of an injected failure, and so is not worth printing. */
  readonly caused: (fault: unknown) => boolean;
  runs: number;
}

const shared: typeof globalThis & { [PROBE]?: Switchboard } = globalThis;

/** Runs `work` with `watcher` seeing all that it acquires, and nothing that other code does. */
export async function watch<T>(watcher: Watcher, work: () => Promise<T>): Promise<T> {
  const board = (shared[PROBE] ??= newSwitchboard());
  board.runs++;
  try {
    return await board.storage.run(watcher, work);
  } finally {
    if (--board.runs === 0) {
      delete shared[PROBE];
      // Until then, Node 20 and 22 run a hook for every promise.
      board.storage.disable();
    }
  }
}

/** Keeps the Faults that come of `failure` off the console. */
export function markInjected(failure: Error): void {
  shared[PROBE]?.injected.add(failure);
}

function newSwitchboard(): Switchboard {
  const storage = new AsyncLocalStorage<Watcher>();
  const injected = new WeakSet<object>();
  let carried: CallSite | undefined;
  const probe = <S extends Steps>(steps: S, name?: string, args?: readonly unknown[]): S =>
    storage.getStore()?.(carried ?? callSite(), steps, name, args) ?? steps;
  const carry: Probe["carry"] = (fn) => {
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
  return Object.assign(probe, { carry, storage, injected, caused, runs: 0 });
}

import { setImmediate as nextTurn } from "node:timers/promises";

/** Collects garbage and lets finalizers run, where the runtime allows it. It never rejects. */
export async function collectGarbage(): Promise<void> {
  try {
    // Not at the top: a Node that was built without the inspector throws on this import.
    const { Session } = await import("node:inspector");
    const session = new Session();
    session.connect();
    session.post("HeapProfiler.collectGarbage");
    // The collection is a task of the next turn, and the finalizers are one of the turn after it.
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    session.disconnect();
  } catch {
    // The garbage then waits for the runtime's own collection.
  }
}

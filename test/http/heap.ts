import { setTimeout } from "node:timers/promises";
import { getHeapSpaceStatistics } from "node:v8";

/** The bytes that objects and buffers hold, once all that can be freed has been. It needs --expose-gc. */
export async function heapInUse() {
  // Several rounds, since a finalizer frees more for the next.
  for (let round = 0; round < 4; round++) {
    globalThis.gc!();
    await setTimeout(10);
  }
  // Machine code is left out: it grows for as long as the compiler finds hot functions.
  return getHeapSpaceStatistics()
    .filter((space) => !/code|trusted/.test(space.space_name))
    .reduce((sum, space) => sum + space.space_used_size, process.memoryUsage().arrayBuffers);
}

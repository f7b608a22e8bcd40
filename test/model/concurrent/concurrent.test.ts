import fc from "fast-check";
import { expect, test } from "vitest";
import { runs } from "../runs.js";
import { interpret } from "./interpreter.js";
import { program } from "./programs.js";
import { World } from "./world.js";

test.for([
  { depth: 1, quick: 1500 },
  { depth: 3, quick: 700 },
])(
  "at any interleaving of a program $depth deep, nothing leaks, is lost, outlives its scope or hangs",
  async ({ depth, quick }) => {
    const met = new Set<string>();
    await fc.assert(
      fc.asyncProperty(program(depth), fc.scheduler(), async (program, scheduler) => {
        const world = new World(scheduler);
        await world.run(() => interpret(program, world));
        expect(world.problems).toEqual([]);
        for (const hardCase of world.met) met.add(hardCase);
      }),
      runs(quick),
    );
    // Programs that never came to these would pass for the wrong reason.
    expect([...met].sort()).toEqual([
      "a failure with no result to go into",
      "a late arrival",
      "a retry",
      "a wait for a lock",
      "an aborted task that finishes",
    ]);
  },
);

import fc from "fast-check";
import { expect, test } from "vitest";
import { isQuick, runs } from "../runs.js";
import { interpret } from "./interpreter.js";
import { type Mix, program } from "./programs.js";
import { World } from "./world.js";

const PLAIN: Mix = {
  depth: 1,
  parent: 3,
  useAll: 1,
  cleanupTimeout: 0,
  throwOptions: 0,
  hostile: 0,
};

const HARD_CASES = [
  "a failed useAll",
  "a failure with no result to go into",
  "a late arrival",
  "a retry",
  "a scope that is left to its parent",
  "a suppressed error",
  "a wait for a lock",
  "an aborted task that finishes",
];
const OUTLASTS = "a cleanup that outlasts its scope";
const THROWN_ON = "a throw that is thrown on";

test.for<[string, Partial<Mix>, full: number, meets: string[]]>([
  ["a shallow program", {}, 500, []],
  ["a tree of scopes", { depth: 3, parent: 7 }, 350, []],
  ["a program with cleanup timeouts", { cleanupTimeout: 8 }, 1200, [OUTLASTS]],
  ["a program with throw options", { depth: 2, throwOptions: 8 }, 400, [THROWN_ON]],
  ["a program with hostile values", { hostile: 8 }, 500, []],
  [
    "a program with everything",
    { depth: 2, parent: 5, useAll: 2, cleanupTimeout: 2, throwOptions: 3, hostile: 2 },
    400,
    [OUTLASTS, THROWN_ON],
  ],
])(
  "at any interleaving of %s, nothing leaks, is lost, outlives its scope or hangs",
  async ([, mix, full, meets]) => {
    const met = new Set<string>();
    await fc.assert(
      fc.asyncProperty(
        program({ ...PLAIN, ...mix }),
        fc.scheduler(),
        async (program, scheduler) => {
          const world = new World(scheduler);
          await world.run(() => interpret(program, world));
          expect(world.problems).toEqual([]);
          for (const hardCase of world.met) met.add(hardCase);
        },
      ),
      runs(full),
    );
    // Programs that never came to these would pass for the wrong reason. A quick run may miss one.
    if (!isQuick) expect([...met].sort()).toEqual([...HARD_CASES, ...meets].sort());
  },
);

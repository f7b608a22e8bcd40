import { start } from "./child.js";
import { jobs } from "./jobs.js";
import { baseline } from "./work.js";

const PROCESSES = 5;
const ROUNDS = 30;
const WARM_UPS = 20;
const ROUND_NS = 15e6;

/**
 * The nanoseconds of one call in each round, by contender. Only one process runs at a time, and they
 * take turns round by round. Each contender is started several times, since how well the JIT compiler
 * does differs from one process to the next.
 */
export async function measureJob(name) {
  const { contenders, targets } = jobs[name];
  const names = [...Object.keys(contenders), ...(targets ? baseline : [])];
  const samples = names.map(() => []);
  for (let i = 0; i < PROCESSES; i++) {
    const contenders = [];
    try {
      for (const contender of names) {
        const child = start("contender.js", [name, contender]);
        contenders.push(child);
        await child.next();
        child.calls = 2000;
        for (let warmUp = 0; warmUp < WARM_UPS; warmUp++) {
          child.calls = Math.ceil(ROUND_NS / (await child.ask(child.calls)));
        }
      }
      for (let round = 0; round < ROUNDS; round++) {
        for (let turn = 0; turn < contenders.length; turn++) {
          const j = (round + turn) % contenders.length;
          samples[j].push(await contenders[j].ask(contenders[j].calls));
        }
      }
    } finally {
      for (const child of contenders) child.stop();
    }
  }
  return Object.fromEntries(names.map((contender, j) => [contender, samples[j]]));
}

/** How many promises one call makes, which no noise can change. */
export async function countPromises(name, contender) {
  const child = start("contender.js", [name, contender]);
  try {
    await child.next();
    return await child.ask("promises");
  } finally {
    child.stop();
  }
}

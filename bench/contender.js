// One contender in a process of its own. For each message, it runs that many calls, checks that the
// work was done, and answers with the nanoseconds that one call took.
import assert from "node:assert/strict";
import { jobs } from "./jobs.js";
import { tally } from "./work.js";

const [jobName, contenderName] = process.argv.slice(2);
const job = jobs[jobName];
const { run, value } = await job.contenders[contenderName]();

function repeatSync(calls) {
  let right = 0;
  for (let i = 0; i < calls; i++) if (value(run()) === job.value) right++;
  return right;
}

async function repeat(calls) {
  let right = 0;
  for (let i = 0; i < calls; i++) if (value(await run()) === job.value) right++;
  return right;
}

process.on("message", async (calls) => {
  for (const key in tally) tally[key] = 0;
  const start = performance.now();
  const right = job.sync ? repeatSync(calls) : await repeat(calls);
  const elapsed = performance.now() - start;
  assert.equal(right, calls);
  for (const key in tally) assert.equal(tally[key], job.tally[key] * calls, key);
  process.send((elapsed * 1e6) / calls);
});
process.send("ready");

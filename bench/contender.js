// One contender in a process of its own. For each message, it runs that many calls, checks that the
// work was done, and answers with the nanoseconds that one call took.
import assert from "node:assert/strict";
import { promiseHooks } from "node:v8";
import { jobs } from "./jobs.js";
import { tally } from "./work.js";

const [jobName, contenderName] = process.argv.slice(2);
const job = jobs[jobName];
const { run, value } = await (job.contenders[contenderName] ?? job.contenders.errdefer)();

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

// Those that `await` makes for itself count too. The caller's `await` is one of them.
async function countPromises() {
  const calls = 1000;
  let count = 0;
  const stop = promiseHooks.onInit(() => void count++);
  await (job.sync ? repeatSync(calls) : repeat(calls));
  stop();
  return Math.round(count / calls);
}

process.on("message", async (calls) => {
  if (calls === "promises") return process.send(await countPromises());
  for (const key in tally) tally[key] = 0;
  const start = performance.now();
  const right = job.sync ? repeatSync(calls) : await repeat(calls);
  const elapsed = performance.now() - start;
  assert.equal(right, calls);
  for (const key in tally) assert.equal(tally[key], job.tally[key] * calls, key);
  process.send((elapsed * 1e6) / calls);
});
process.send("ready");

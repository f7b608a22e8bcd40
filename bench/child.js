import { fork } from "node:child_process";

/** Starts a script in this folder. `next()` gives its next message, or fails if it exits first. */
export function start(script, args, execArgv = []) {
  const child = fork(new URL(script, import.meta.url), args, { execArgv });
  const next = () =>
    new Promise((resolve, reject) => {
      const exited = (code) => reject(new Error(`${script} ${args.join(" ")} exited with ${code}`));
      child.once("close", exited);
      child.once("message", (message) => (child.off("close", exited), resolve(message)));
    });
  return {
    next,
    ask: (message) => (child.send(message), next()),
    stop: () => child.kill(),
  };
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** The median of two contenders' ratios, round by round, which cancels a machine's changes of pace. */
export const pairedRatio = (ours, theirs) => median(ours.map((each, i) => each / theirs[i]));

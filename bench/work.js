// The trivial work that every contender does, and the tally that shows it was done.

import { pathToFileURL } from "node:url";

export const tally = { opened: 0, closed: 0, steps: 0 };

export const openSync = () => (tally.opened++, 1);
export const closeSync = () => void tally.closed++;
export const open = async () => (tally.opened++, 1);
export const close = async () => void tally.closed++;
export const step = async (n) => (tally.steps++, n + 1);

/** The contenders that stand for another built checkout, which BENCH_AGAINST names. */
export const baseline = process.env.BENCH_AGAINST ? ["baseline"] : [];

const home = process.argv.includes("baseline")
  ? pathToFileURL(`${process.env.BENCH_AGAINST}/`)
  : new URL("..", import.meta.url);

/** The built package or, in the baseline's process, the other checkout's. */
export const errdefer = (entry = ".") => import(new URL(`dist/esm/${entry}/index.js`, home));

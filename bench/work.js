// The trivial work that every contender does, and the tally that shows it was done.

import { RELEASE, releaseFolder } from "./release.js";

export const tally = { opened: 0, closed: 0, steps: 0 };

export const openSync = () => (tally.opened++, 1);
export const closeSync = () => void tally.closed++;
export const open = async () => (tally.opened++, 1);
export const close = async () => void tally.closed++;
export const step = async (n) => (tally.steps++, n + 1);

const home = process.argv.includes(RELEASE.version)
  ? releaseFolder
  : new URL("..", import.meta.url);

/** The built package, or in the last release's own process, that release. */
export const errdefer = (entry = ".") => import(new URL(`dist/esm/${entry}/index.js`, home));

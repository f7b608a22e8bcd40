// The trivial work that every contender does, and the tally that shows it was done.

export const tally = { opened: 0, closed: 0, steps: 0 };

export const openSync = () => (tally.opened++, 1);
export const closeSync = () => void tally.closed++;
export const open = async () => (tally.opened++, 1);
export const close = async () => void tally.closed++;
export const step = async (n) => (tally.steps++, n + 1);

/** The built package. */
export const errdefer = (entry = ".") => import(`../dist/esm/${entry}/index.js`);

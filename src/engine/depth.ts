// Scopes may nest without limit, but the call stack may not.

/** How many scopes may be on the call stack at once, each inside the last. */
export const MAX_DEPTH = 200;

let depth = 0;
const postponed: (() => void)[] = [];

/**
 * Passes news from one scope to the next by calling `tell`: now, or if the stack is deep, before the
 * outermost call of this function returns. Either way, no promise callback runs first.
 */
export function relay(tell: () => void): void {
  if (depth > MAX_DEPTH) return void postponed.push(tell);
  depth++;
  try {
    tell();
    while (depth === 1 && postponed.length) postponed.pop()?.();
  } finally {
    depth--;
  }
}

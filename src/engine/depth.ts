// Scopes may nest without limit, but the call stack may not.

/** How many scopes may be on the call stack at once, each inside the last. */
export const MAX_DEPTH = 200;

/** How many bodies and notifications are on the call stack now. */
export const callStack = { depth: 0 };

let postponed: (() => void)[] | undefined;

/**
 * Calls `notify`, which passes an abort or a failure from one scope to the next. If the call stack is
 * deep, the outermost call of this function makes that call instead, before it returns. Either way,
 * every scope is notified before any promise callback runs.
 */
export function propagate(notify: () => void): void {
  const isOutermost = !postponed;
  postponed ??= [];
  if (!isOutermost && callStack.depth > MAX_DEPTH) return void postponed.push(notify);
  callStack.depth++;
  try {
    notify();
    while (isOutermost && postponed.length) postponed.pop()?.();
  } finally {
    callStack.depth--;
    if (isOutermost) postponed = undefined;
  }
}

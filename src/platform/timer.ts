// A longer delay, some 25 days, overflows setTimeout, which then fires at once.
const LONGEST = 2 ** 31 - 1;

type Timer = ReturnType<typeof setTimeout>;

/**
 * Calls `fire` after `ms`, however large. Returns a function that cancels it.
 * @param started Sees each timer that is set, to `unref` it for instance.
 */
export function startTimer(
  ms: number,
  fire: () => void,
  started?: (timer: Timer) => void,
): () => void {
  let timer: Timer;
  const wait = (left: number): void => {
    timer = setTimeout(left > LONGEST ? () => wait(left - LONGEST) : fire, Math.min(left, LONGEST));
    started?.(timer);
  };
  wait(ms);
  return () => clearTimeout(timer);
}

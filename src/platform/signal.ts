interface Watchers extends Set<() => void> {
  handleEvent(): void;
}

let watched: WeakMap<AbortSignal, Watchers> | undefined;

/**
 * Calls `callback` when `signal` aborts, or now if it has. Returns a function that stops watching.
 *
 * All the callbacks on one signal share one listener: Node warns at the eleventh, and takes time in
 * proportion to their number to add another.
 */
export function watchSignal(signal: AbortSignal, callback: () => void): () => void {
  const watchers: Watchers =
    (watched ??= new WeakMap()).get(signal) ??
    Object.assign(new Set<() => void>(), { handleEvent: () => watchers.forEach((call) => call()) });
  watched.set(signal, watchers);
  if (signal.aborted) callback();
  else signal.addEventListener("abort", watchers.add(callback));
  return () => {
    if (watchers.delete(callback) && !watchers.size) signal.removeEventListener("abort", watchers);
  };
}

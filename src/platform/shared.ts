/**
 * The object that every loaded copy of the package keeps under `key`, made by whichever asks first.
 * Its members are a protocol between versions.
 */
export function sharedBy<T extends object>(key: symbol, initial: T): T {
  const global: typeof globalThis & { [key: symbol]: T | undefined } = globalThis;
  return (global[key] ??= initial);
}

/** A value kept beside each of any number of objects, which no property of theirs shows. */
export interface SideTable<T> {
  get(target: object): T | undefined;
  /** Only once for each object. */
  add(target: object, value: T): void;
}

// What a constructor returns is the `this` of its subclass, which then puts its private field there.
class Host {
  constructor(target: object) {
    return target;
  }
}

/**
 * As a WeakMap, but through a private field. A new key in a WeakMap costs the collector about 2 µs, and a
 * traced failure makes one for each layer.
 */
export function sideTable<T>(): SideTable<T> {
  // Newer engines refuse a frozen object a private field.
  const refused = new WeakMap<object, T>();
  return class Holder extends Host {
    #value: T | undefined;

    static get(target: object): T | undefined {
      return #value in target ? target.#value : refused.get(target);
    }

    static add(target: object, value: T): void {
      try {
        new Holder(target).#value = value;
      } catch {
        refused.set(target, value);
      }
    }
  };
}

type Plain =
  string | number | boolean | null | readonly Plain[] | { readonly [key: string]: Plain };

/** What JSON leaves out of an object, and writes as `null` in a list. */
type Dropped = undefined | void | symbol | ((...args: never) => unknown);

type Presence<T> = unknown extends T
  ? "maybe"
  : [T] extends [Dropped]
    ? "never"
    : [Extract<T, Dropped>] extends [never]
      ? "always"
      : "maybe";

type KeyIf<T, Key extends keyof T, When> = Key extends symbol
  ? never
  : (string extends Key ? "always" : Presence<T[Key]>) extends When
    ? Key
    : never;

type Item<T> = T extends Dropped ? null : Jsonified<T>;

type Members<T> = {
  [Key in keyof T as KeyIf<T, Key, "always">]: Jsonified<Exclude<T[Key], Dropped>>;
} & {
  [Key in keyof T as KeyIf<T, Key, "maybe">]?: Jsonified<Exclude<T[Key], Dropped>>;
} extends infer Both
  ? { [Key in keyof Both]: Both[Key] }
  : never;

/**
 * A `T` once it has been through JSON: a Date is a string, `toJSON` has been called, and a member that
 * may be `undefined` is optional. No value at all, as in a 204, is `undefined`.
 */
export type Jsonified<T> = unknown extends T
  ? unknown
  : T extends Plain
    ? T
    : T extends { toJSON(...args: never): infer Json }
      ? Jsonified<Json>
      : T extends Dropped
        ? undefined
        : T extends readonly unknown[]
          ? { [Index in keyof T]: Item<T[Index]> }
          : T extends object
            ? Members<T>
            : never;

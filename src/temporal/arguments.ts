/**
 * A saga's parameters, as its caller sees them. It is Temporal that sends the arguments, as JSON, so a
 * Date would arrive as a string. No call fits the parameters of a saga that expects such a value.
 */
export type JsonArguments<Args extends unknown[]> = [LostArgument<Args[number]>] extends [never]
  ? Args
  : [
      error: "a saga's arguments are sent as JSON: no Date, BigInt, Map, Set, RegExp, URL or nested bytes",
    ];

// Temporal sends a Uint8Array as bytes, but only if it is a whole argument.
type LostArgument<T> = T extends Uint8Array ? never : Lost<T, []>;

type NotJson =
  | Date
  | bigint
  | RegExp
  | URL
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>
  | ArrayBufferLike
  | ArrayBufferView;

// The depth is limited, since a type may contain itself.
type Lost<T, Depth extends unknown[]> = 0 extends 1 & T
  ? never
  : Depth["length"] extends 6
    ? never
    : T extends NotJson
      ? T
      : T extends string | number | boolean
        ? never
        : T extends readonly (infer Item)[]
          ? Lost<Item, [...Depth, 0]>
          : T extends object
            ? { [Key in keyof T]-?: Lost<T[Key], [...Depth, 0]> }[keyof T]
            : never;

import fc from "fast-check";

/** One line of a source's body. */
export type Line =
  | "item"
  | "wait"
  | "transaction"
  | "errdefer"
  | "failing cleanup"
  | "yield an Err"
  | "return an Err"
  | "throw";

export interface Script {
  readonly lines: readonly Line[];
  readonly finallyFails: boolean;
}

/** A `for await` loop, which leaves after `take` items. */
export interface Loop {
  readonly take: number;
  readonly passesOver: boolean;
  readonly fails: boolean;
}

/** What the item at some position does, in `transform` or `forEach`. */
export interface Work {
  readonly turns: number;
  readonly fails: "no" | "body" | "cleanup";
}

export type Stage =
  | { readonly kind: "batch"; readonly size: number }
  | {
      readonly kind: "transform" | "forEach";
      readonly concurrency: number;
      readonly work: readonly Work[];
    };

const weighted = <const T extends string>(weights: Record<T, number>): fc.Arbitrary<T> =>
  fc.constantFrom(
    ...(Object.keys(weights) as T[]).flatMap((key) => Array<T>(weights[key]).fill(key)),
  );

const line = weighted<Line>({
  item: 14,
  wait: 5,
  transaction: 5,
  errdefer: 2,
  "failing cleanup": 1,
  "yield an Err": 1,
  "return an Err": 1,
  throw: 1,
});

export const script: fc.Arbitrary<Script> = fc.record({
  lines: fc.array(line, { maxLength: 12, size: "max" }),
  finallyFails: fc.nat(9).map((n) => n === 5),
});

export const loop: fc.Arbitrary<Loop> = fc.record({
  take: fc.nat(8),
  passesOver: fc.boolean(),
  fails: fc.nat(3).map((n) => n === 2),
});

const work = fc.record({ turns: fc.nat(30), fails: weighted({ no: 12, body: 1, cleanup: 1 }) });

export const worked = (kind: "transform" | "forEach") =>
  fc.record({
    kind: fc.constant(kind),
    concurrency: fc.integer({ min: 1, max: 4 }),
    work: fc.array(work, { maxLength: 6 }),
  });

export const stage: fc.Arbitrary<Stage> = fc.oneof(
  worked("transform"),
  fc.record({ kind: fc.constant("batch" as const), size: fc.integer({ min: 1, max: 3 }) }),
);

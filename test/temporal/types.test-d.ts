import type { WorkflowHandle } from "@temporalio/client";
import {
  type Aborted,
  type CleanupError,
  defineError,
  err,
  guard,
  ok,
  type Panic,
  type Result,
  type ResultAsync,
  scoped,
  type TimedOut,
} from "errdefer";
import {
  activities,
  proxySteps,
  resultOf,
  type ResultUnavailable,
  saga,
  type StepContext,
  type StepFailed,
  type StepProxy,
  type WorkflowFailed,
} from "errdefer/temporal";
import { expectTypeOf, test } from "vitest";

class Declined extends defineError("Declined", (f: { code: number }) => `declined: ${f.code}`) {}
class NoCourier extends defineError("NoCourier", "no courier") {}
class Sold extends defineError("Sold", "sold") {
  static create(): Sold {
    return new Sold();
  }
}
class Partly extends Declined {
  readonly left = 1;
}
declare const isLate: (error: unknown) => error is "Late";

const real = {
  charge: guard(async function* (this: StepContext, cents: bigint) {
    return cents ? { key: this.idempotencyKey, at: new Date() } : err(new Declined({ code: 1 }));
  }),
  ship: scoped(async function* (_, to: string, express?: boolean) {
    return to || express ? ok(7) : err(new NoCourier());
  }),
};
type Steps = typeof real;
type Failing<E> = { step(): Promise<Result<void, E>> };

const timing = { startToCloseTimeout: "1m" } as const;
const steps = proxySteps<Steps>({ errors: [Declined, NoCourier], ...timing });

test("a step keeps its parameters, its value and its own errors", () => {
  expectTypeOf(steps.charge).toEqualTypeOf<
    (
      cents: bigint,
    ) => ResultAsync<{ key: string; at: Date }, Declined | StepFailed | Aborted | Panic>
  >();
  expectTypeOf(steps.ship).parameters.toEqualTypeOf<[to: string, express?: boolean | undefined]>();
});

test("errors may come in any order, with more than is needed, and from a shared list", () => {
  proxySteps<Steps>({ errors: [Sold, NoCourier, Declined], ...timing });
  const plain = [NoCourier, Declined];
  const frozen = [NoCourier, Declined] as const;
  proxySteps<Steps>({ errors: plain, ...timing });
  proxySteps<Steps>({ errors: frozen, ...timing });
  proxySteps<Failing<Sold | Declined>>({ errors: [Declined, Sold], ...timing });
  proxySteps<Failing<"Late" | Declined>>({ errors: [Declined, isLate], ...timing });
  proxySteps<Failing<Partly>>({ errors: [Declined], ...timing });
  proxySteps<Failing<Error>>({ errors: [Error], ...timing });
  proxySteps<Failing<TimedOut | Aborted | CleanupError | Panic>>(timing);
});

test("an error that a step can return and errors leaves out does not compile", () => {
  // @ts-expect-error NoCourier is missing
  proxySteps<Steps>({ errors: [Declined], ...timing });
  // @ts-expect-error one is there twice, and NoCourier is missing
  proxySteps<Steps>({ errors: [Declined, Declined], ...timing });
  // @ts-expect-error both are missing
  proxySteps<Steps>({ errors: [], ...timing });
  // @ts-expect-error there is no list
  proxySteps<Steps>(timing);
  const frozen = [NoCourier] as const;
  // @ts-expect-error Declined is missing from the shared list
  proxySteps<Steps>({ errors: frozen, ...timing });
  // @ts-expect-error a class with a static member is missing
  proxySteps<Failing<Sold | Declined>>({ errors: [Declined], ...timing });
  // @ts-expect-error the guard is missing
  proxySteps<Failing<"Late" | Declined>>({ errors: [Declined], ...timing });
  // @ts-expect-error one class does not cover every Error
  proxySteps<Failing<Error>>({ errors: [Declined], ...timing });
  // @ts-expect-error Error would let it through, but not as its own class
  proxySteps<Failing<Declined>>({ errors: [Error], ...timing });
});

test("the real steps can stand in for their proxy", () => {
  expectTypeOf(real).toExtend<StepProxy<Steps>>();
});

test("activities takes functions alone", () => {
  expectTypeOf(activities(real)).toHaveProperty("charge");
  // @ts-expect-error a number is no step
  activities({ charge: 1 });
});

const checkout = saga(async function* (_, cents: number) {
  return (yield* steps.charge(BigInt(cents))).at;
});
declare const handle: WorkflowHandle<typeof checkout>;
declare const untyped: WorkflowHandle;
type Always =
  StepFailed | WorkflowFailed | ResultUnavailable | Aborted | TimedOut | CleanupError | Panic;

test("a saga's value and errors reach its caller", () => {
  expectTypeOf(checkout).parameters.toEqualTypeOf<[cents: number]>();
  expectTypeOf(resultOf(handle, { errors: [Declined] })).toEqualTypeOf<
    ResultAsync<Date, Declined | Always>
  >();
  // @ts-expect-error Declined is missing
  resultOf(handle, { errors: [NoCourier] });
  // @ts-expect-error there is no list
  resultOf(handle);
});

test("a saga cannot be called with an argument that JSON would change", () => {
  const dated = saga(async (_, order: { lines: { due?: Date }[] }) => order);
  // @ts-expect-error the Date would arrive as a string
  void dated({ lines: [{ due: new Date() }] });
  // @ts-expect-error JSON has no BigInt
  void saga(async (_, id: string, cents: bigint) => [id, cents])("a", 1n);
  // @ts-expect-error the Map would arrive empty
  void saga(async (_, counts: Map<string, number>) => counts)(new Map());
  // @ts-expect-error bytes inside an object would arrive as {"0":1}
  void saga(async (_, file: { bytes: Uint8Array }) => file)({ bytes: new Uint8Array(1) });
  // @ts-expect-error and so would bytes inside a list
  void saga(async (_, files: Uint8Array[]) => files)([new Uint8Array(1)]);
  // @ts-expect-error of the typed arrays, Temporal sends only a Uint8Array as bytes
  void saga(async (_, vector: Float32Array) => vector)(new Float32Array(1));
  // @ts-expect-error the ArrayBuffer would arrive as {}
  void saga(async (_, bytes: ArrayBuffer) => bytes)(new ArrayBuffer(1));
  // @ts-expect-error the URL would arrive as a string
  void saga(async (_, url: URL) => url)(new URL("https://example.com"));
});

test("a saga keeps parameters that are JSON, even recursive or branded ones", () => {
  type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
  type Args = [id: string & { brand: "id" }, bytes: Uint8Array, data: Json, more?: unknown];
  void saga(async (_, bytes?: Uint8Array) => bytes)(new Uint8Array(1));
  expectTypeOf(saga(async (_, ...args: Args) => args.length)).parameters.toEqualTypeOf<Args>();
});

test("a handle with no type gives the listed errors and an unknown value", () => {
  expectTypeOf(resultOf(untyped, { errors: [Sold] })).toEqualTypeOf<
    ResultAsync<unknown, Sold | Always>
  >();
  expectTypeOf(resultOf(untyped)).toEqualTypeOf<ResultAsync<unknown, Always>>();
});

test("an async saga need list only what it returns or declares", () => {
  const quiet = saga(async () => 1);
  expectTypeOf(resultOf({ result: quiet })).toEqualTypeOf<ResultAsync<number, Always>>();
  // @ts-expect-error the saga declares Sold
  resultOf({ result: saga(async () => 1, { errors: [Sold] }) });
});

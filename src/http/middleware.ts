import type { Err } from "neverthrow";
import {
  err,
  type Exit,
  ok,
  Panic,
  type Scope,
  settle,
  type ThrowOptions,
  TimedOut,
} from "../index.js";
import { watchSignal } from "../platform/signal.js";
import { isObject } from "../platform/values.js";
import type { BodyLimits } from "./body.js";
import { type Part, readInput } from "./input.js";
import { problem } from "./problem.js";
import { isResponse } from "./responses.js";

/** A middleware, or the handler at the end of a chain. */
export interface Layer {
  readonly body: (input: never, s: Scope) => unknown;
  /** The parts of the request to validate before it runs. Throws if a schema does. */
  readonly parts: () => readonly Part[];
  /** Its own `errors` and `catch`. The handler has the scope's. */
  readonly throws: ThrowOptions | undefined;
}

type Input = Record<string, unknown>;

/**
 * Runs each layer in turn in the request's scope, and gives the last one's Result. A request that is
 * refused, or that a middleware answers, gives an Ok of that Response.
 */
export async function runLayers(
  layers: readonly Layer[],
  request: Request,
  context: unknown,
  limits: BodyLimits,
  s: Scope,
): Promise<Exit> {
  let input: Input = { request };
  let result: Exit = ok();
  for (const layer of layers) {
    const added = result.unwrapOr(undefined);
    if (isResponse(added)) return result;
    if (added != null && (!isObject(added) || Array.isArray(added))) return err(notAnObject(added));
    input = { ...input, ...added };

    try {
      const parts = layer.parts();
      if (parts.length) {
        const reading = readInput(request, context, parts, limits);
        const read = await (parts.at(-1)?.name === "body" ? unlessAborted(reading, s) : reading);
        if (read.isErr()) return isResponse(read.error) ? ok(read.error) : read;
        for (const { name } of parts)
          input[name] = merged(input[name], Reflect.get(read.value, name));
      }
    } catch (cause) {
      return err(cause instanceof Panic ? cause : new Panic("a schema threw", { cause }));
    }

    // The schemas and the earlier layers have given `input` the type that this one asks for.
    result = await settle(s, layer.body.bind(undefined, input as never), layer.throws);
    if (result.isErr()) return result;
  }
  return result;
}

// Each layer's schema has its own share of the params, say.
function merged(earlier: unknown, later: unknown): unknown {
  const isPlain = (value: unknown): value is object =>
    isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return isPlain(earlier) && isPlain(later) ? { ...earlier, ...later } : later;
}

type Read = Awaited<ReturnType<typeof readInput>>;

// Most bodies have arrived by the next turn, and so never cost the AbortController behind `s.signal`.
function unlessAborted(reading: Promise<Read>, s: Scope): Promise<Read | Err<never, unknown>> {
  return new Promise((resolve, reject) => {
    let unwatch: (() => void) | undefined;
    const timer = setTimeout(() => {
      const { signal } = s;
      unwatch = watchSignal(signal, () => {
        const isLate = signal.reason instanceof TimedOut;
        resolve(
          err(isLate ? problem(408, { detail: "the body did not arrive in time" }) : signal.reason),
        );
      });
    });
    const stop = (): void => {
      clearTimeout(timer);
      unwatch?.();
    };
    void reading.then(resolve, reject).then(stop);
  });
}

function notAnObject(value: unknown): Panic {
  const kind = Array.isArray(value) ? "list" : typeof value;
  return new Panic(
    `a middleware returned a ${kind}: return an object such as { user }, or nothing`,
  );
}

import {
  err,
  type Exit,
  ok,
  Panic,
  type Result,
  type Scope,
  settle,
  type ThrowOptions,
  TimedOut,
} from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { read } from "../../platform/values.js";
import type { BodyLimits } from "../request/body.js";
import { type Join, type Part, readInput } from "../request/input.js";
import { problem } from "../response/problem.js";
import { isResponse } from "../response/responses.js";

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
export function runLayers(
  layers: readonly Layer[],
  request: Request,
  context: unknown,
  limits: BodyLimits,
  s: Scope,
): Promise<Exit> {
  // With callbacks, since each `await` of a ResultAsync costs two promises more than its `then`.
  return new Promise((resolve, reject) => {
    let next = 0;
    let input: Input = { request };

    const broke = (cause: unknown): void =>
      resolve(err(cause instanceof Panic ? cause : new Panic("a schema threw", { cause })));

    const join: Join = (name, output, raw) => merged(input[name], output, raw);

    const enter = (layer: Layer): void => {
      try {
        const parts = layer.parts();
        if (!parts.length) return run(layer);
        const take = (got: Read): void => {
          if (got.isErr()) return resolve(isResponse(got.error) ? ok(got.error) : got);
          for (const { name } of parts) input[name] = Reflect.get(got.value, name);
          run(layer);
        };
        const reading = readInput(request, context, parts, limits, join);
        whenRead(reading, parts.at(-1)?.name === "body" ? s : undefined, take, broke);
      } catch (cause) {
        broke(cause);
      }
    };

    const run = (layer: Layer): void => {
      try {
        // The schemas and the earlier layers have given `input` the type that this one asks for.
        settle(s, layer.body.bind(undefined, input as never), layer.throws).then(advance, reject);
      } catch (thrown) {
        reject(thrown);
      }
    };

    const advance = (result: Exit): void => {
      const layer = layers[next++];
      try {
        if (!layer || result.isErr() || isResponse(result.value)) return resolve(result);
        const added = result.value;
        if (added != null && !isPlain(added)) return resolve(err(notPlain(added)));
        // A copy, since the layer before may have kept its own.
        if (next > 1) input = { ...input, ...added };
      } catch (thrown) {
        return reject(thrown);
      }
      enter(layer);
    };
    advance(ok());
  });
}

// Each layer's schema has its own share of the params, say. What the later one only passed through
// must not replace what the earlier made of it: a middleware has checked that, and not the raw text.
function merged(earlier: unknown, later: unknown, raw: unknown): unknown {
  if (!isPlain(earlier) || !isPlain(later)) return later;
  const both = { ...earlier, ...later };
  for (const key of Object.keys(earlier)) {
    if (earlier[key] !== undefined && later[key] === read(raw, key)) both[key] = earlier[key];
  }
  return both;
}

// Whether a spread keeps all of it. It may be of another realm, as under Jest.
function isPlain(value: unknown): value is Input {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || !prototype || !Object.getPrototypeOf(prototype);
}

type Read = Result<object, unknown>;

/** Gives `take` what is read or, if `s` is cancelled first, the failure. `broke` hears any throw. */
function whenRead(
  reading: Promise<Read>,
  s: Scope | undefined,
  take: (got: Read) => void,
  broke: (cause: unknown) => void,
): void {
  let isOver = false;
  let unwatch: (() => void) | undefined;
  // Most bodies have arrived by the next turn, and so never cost the AbortController behind `s.signal`.
  const timer =
    s &&
    setTimeout(() => {
      const { signal } = s;
      unwatch = watchSignal(signal, () => {
        const isLate = signal.reason instanceof TimedOut;
        arrive(
          err(isLate ? problem(408, { detail: "the body did not arrive in time" }) : signal.reason),
        );
      });
    });
  const stop = (): void => {
    isOver = true;
    clearTimeout(timer);
    unwatch?.();
  };
  const arrive = (got: Read): void => {
    if (isOver) return;
    stop();
    try {
      take(got);
    } catch (cause) {
      broke(cause);
    }
  };
  reading.then(arrive, (cause) => {
    stop();
    broke(cause);
  });
}

function notPlain(value: unknown): Panic {
  let kind: string = typeof value;
  if (kind === "object") kind = Array.isArray(value) ? "list" : "class's instance";
  return new Panic(
    `a middleware returned a ${kind}: return an object such as { user }, or nothing`,
  );
}

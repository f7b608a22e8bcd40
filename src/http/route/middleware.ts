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
import { inputFor, type Join, type Part, readInput } from "../request/input.js";
import { tooSlow } from "../request/read-bytes.js";
import { isResponse } from "../response/responses.js";
import type { RouteSchemas } from "./types.js";

/** A middleware, or the handler at the end of a chain. */
export interface Layer {
  readonly body: (input: never, s: Scope) => unknown;
  readonly schemas: RouteSchemas;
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
  let input: Input = inputFor(request);
  let result: Exit = ok();
  const join: Join = (name, output, raw) => merged(input[name], output, raw);
  for (const layer of layers) {
    const added: unknown = result.value;
    if (added != null && !isPlain(added)) return err(notPlain(added));
    // A copy, since the layer before may have kept its own.
    input = { ...input, ...added };
    try {
      const parts = layer.parts();
      if (parts.length) {
        const reading = readInput(request, context, parts, limits, join);
        const got = await (parts.at(-1)?.name === "body" ? unlessCancelled(reading, s) : reading);
        if (got.isErr()) return isResponse(got.error) ? ok(got.error) : got;
        for (const { name } of parts) input[name] = Reflect.get(got.value, name);
      }
    } catch (cause) {
      return err(cause instanceof Panic ? cause : new Panic("a schema threw", { cause }));
    }
    // The schemas and the earlier layers have given `input` the type that this one asks for.
    result = await settle(s, layer.body.bind(undefined, input as never), layer.throws);
    if (result.isErr() || isResponse(result.value)) break;
  }
  return result;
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

/** What is read or, if `s` is cancelled first, the failure. */
function unlessCancelled(reading: Promise<Read>, s: Scope): Promise<Read> {
  return new Promise((resolve, reject) => {
    let unwatch: (() => void) | undefined;
    // Most bodies have arrived by the next turn, and so never cost the AbortController behind `s.signal`.
    const timer = setTimeout(() => {
      const { signal } = s;
      unwatch = watchSignal(signal, () =>
        resolve(err(signal.reason instanceof TimedOut ? tooSlow(undefined) : signal.reason)),
      );
    });
    reading.finally(() => (clearTimeout(timer), unwatch?.())).then(resolve, reject);
  });
}

function notPlain(value: unknown): Panic {
  let kind: string = typeof value;
  if (kind === "object") kind = Array.isArray(value) ? "list" : "class's instance";
  return new Panic(
    `a middleware returned a ${kind}: return an object such as { user }, or nothing`,
  );
}

import {
  err,
  type Exit,
  ok,
  Panic,
  type Scope,
  settle,
  type ThrowOptions,
  TimedOut,
} from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { isPlain } from "../../platform/values.js";
import type { BodyLimits } from "../request/body.js";
import { inputFor, type Part, readInput } from "../request/input.js";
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
  let input = inputFor(request);
  let result: Exit = ok();
  for (const layer of layers) {
    const added: unknown = result.value;
    if (added != null && !isPlain(added)) return err(notPlain(added));
    // A copy, since the layer before may have kept its own.
    input = { ...input, ...added };
    try {
      const parts = layer.parts();
      if (parts.length) {
        const reading = readInput(request, context, parts, limits, input);
        const got = await (parts.at(-1)?.name === "body" ? unlessCancelled(reading, s) : reading);
        if (got.isErr()) return isResponse(got.error) ? ok(got.error) : got;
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

/** What is read or, if `s` is cancelled first, the failure. */
function unlessCancelled(reading: Promise<Exit>, s: Scope): Promise<Exit> {
  return new Promise((resolve, reject) => {
    let unwatch: (() => void) | undefined;
    // Most bodies have arrived by the next turn, and so never cost the AbortController behind `s.signal`.
    const timer = setTimeout(() => {
      const { signal } = s;
      unwatch = watchSignal(signal, () =>
        resolve(signal.reason instanceof TimedOut ? tooSlow(undefined) : err(signal.reason)),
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

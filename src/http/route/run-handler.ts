import {
  Aborted,
  defineError,
  err,
  type Exit,
  ok,
  Panic,
  type Scope,
  scope,
  settle,
  toError,
} from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { guardBody } from "../request/body-guard.js";
import { isLazyRequest } from "../request/lazy-request.js";
import { answerFailure, problemFor } from "../response/failure.js";
import { forNextHop, headersToSend } from "../response/hop-by-hop.js";
import { discard, isResponse, whyUnsendable } from "../response/responses.js";
import { BodySender } from "../streaming/body-sender.js";
import { closeOnAbort } from "../streaming/close-source.js";
import { idleTimeoutOf, startOf, stream } from "../streaming/stream.js";
import { withChallenge } from "./challenge.js";
import type { Declaration } from "./declaration.js";
import { ListedThrows } from "./listed-throws.js";

/** What cleanups see as the error when a handler returns a Response with status 400 or more. */
class ErrorResponse extends defineError(
  "ErrorResponse",
  (f: { status: number }) => `the handler answered ${f.status}`,
  { stack: false },
) {}

/** Hands a streamed response to the host, while its scope is still open. */
export type Send = (response: Response) => void;

/** How a request ended, once all its cleanups have run. */
export interface Served {
  readonly response: Response;
  /** An Err if `response` answers a failure, or was cut short by one. */
  readonly exit: Exit;
  readonly isCutShort?: boolean;
}

/** Runs `handler` in the request's scope, up to the response's last byte. Rejects with what `rethrow` claims. */
export async function runHandler(
  declaration: Declaration,
  request: Request,
  handler: (s: Scope) => unknown,
  sendStream: Send,
): Promise<Served> {
  const { schemas, options, statuses, respond, itemRules, ownMaxBytes, challenge } = declaration;
  let unguard: (() => void) | undefined;
  let sender: BodySender | undefined;
  /** The handler's response, while it waits for the cleanups. */
  let response: Response | undefined;
  /** The error that rolls the scope back although the response is to be sent as it is. */
  let expected: Error | undefined;
  const throws = new ListedThrows(statuses, options);

  const body = async (s: Scope): Promise<Exit> => {
    if (!schemas.body) unguard = guardBody(request, s, ownMaxBytes);
    const result = await settle(s, handler);
    if (result.isErr()) return throws.unwrap(result);
    // Under a declared stream, what `sse` or `ndjson` gave is the route's success, and not the handler's own.
    if (isResponse(result.value) && !(itemRules.declared && startOf(result.value))) {
      return prepare(result.value, s);
    }
    try {
      const responding = respond(result.value);
      // Not awaited without need: a task could change the value meanwhile.
      response = responding instanceof Promise ? await responding : responding;
    } catch (cause) {
      if (cause instanceof Panic) return err(cause);
      return err(new Panic(`success.headers cannot be sent: ${toError(cause).message}`, { cause }));
    }
    return itemRules.declared ? prepare(response, s) : ok(response);
  };

  const prepare = async (own: Response, s: Scope): Promise<Exit> => {
    const { status } = (response = own);
    const idleTimeout = idleTimeoutOf(own);
    const isStreamed = idleTimeout !== undefined;
    const isLazy = isLazyRequest(request) && own.constructor === Response && !isStreamed;
    const dropBody = (): void => closeOnAbort(s, (reason) => discard(own, reason));
    const flaw = isLazy && status !== 0 ? undefined : whyUnsendable(own, isStreamed);
    if (flaw) {
      if (isStreamed) dropBody();
      return err(new Panic(`the handler's Response cannot be sent: ${flaw}`));
    }
    if (status >= 400) expected = new ErrorResponse({ status });
    const exit = expected ? err(expected) : ok(own);
    if (!isStreamed || !own.body) {
      response = withChallenge(forNextHop(own, isLazy), challenge);
      return exit;
    }

    const starting = startOf(own)?.(s, itemRules, request, own.headers);
    const started = starting && (await starting);
    if (started?.isErr()) return started;
    const ending = started?.unwrapOr(undefined) ?? {};
    if (s.signal.aborted && !ending.until?.aborted) {
      response = undefined;
      dropBody();
      return err(s.signal.reason);
    }
    if (request.method === "HEAD") {
      response = withChallenge(
        new Response(null, { status, headers: headersToSend(own) }),
        challenge,
      );
      dropBody();
      return err((expected ??= new Aborted({ cause: new Error("a HEAD request reads no body") })));
    }
    sender = new BodySender(request, own, own.body, idleTimeout, ending, s);
    response = stream(withChallenge(sender.response, challenge), { idleTimeout });
    sendStream(response);
    return (await sender.ended).andThen(() => exit);
  };

  const [signal, unfollow] = eitherSignal(request.signal, options.signal);
  let exit: Exit;
  try {
    const { rethrow } = throws;
    exit = throws.unwrap(await scope(body, { ...options, signal, rethrow, report: false }));
  } catch (thrown) {
    if (!sender && response) void discard(response, thrown);
    // Once the headers have gone, no framework can act on it.
    if (!sender) throw thrown;
    exit = err(thrown);
  } finally {
    unfollow?.();
    unguard?.();
  }
  if (exit.isErr() && expected && exit.error === expected) exit = ok();

  if (sender && response) {
    const shutdowns = [options.signal, options.parent?.signal];
    sender.finish(exit, (error) => problemFor(error, statuses, request).body, shutdowns);
    return { response, exit, isCutShort: exit.isErr() };
  }
  if (exit.isOk() && response) return { response, exit };
  const error = exit.isErr() ? exit.error : undefined;
  if (response) void discard(response, error);
  return { response: withChallenge(answerFailure(request, error, statuses), challenge), exit };
}

// Not AbortSignal.any, which leaves a trace of each request on a signal that outlives them.
function eitherSignal(
  client: AbortSignal,
  outer: AbortSignal | null | undefined,
): [signal: AbortSignal, unfollow?: () => void] {
  if (!outer) return [client];
  const either = new AbortController();
  const stops = [outer, client].map((each) => watchSignal(each, () => either.abort(each.reason)));
  return [either.signal, () => stops.forEach((stop) => stop())];
}

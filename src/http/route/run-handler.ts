import {
  Aborted,
  defineError,
  err,
  type Exit,
  ok,
  Panic,
  type Scope,
  scope,
  type ScopeOptions,
  settle,
} from "../../index.js";
import { BodyGuard } from "../request/body-guard.js";
import { ClientSignal, isStandIn } from "../request/lazy-request.js";
import { answerFailure, isClientLeaving, type Statuses } from "../response/failure.js";
import { forNextHop, headersToSend } from "../response/hop-by-hop.js";
import { report } from "../response/problem.js";
import { Relay } from "../streaming/body-sender.js";
import { discard, isResponse, whyUnsendable } from "../response/responses.js";
import { closeFirst } from "../streaming/close-source.js";
import { idleTimeoutOf, startOf } from "../streaming/stream.js";
import type { Responder } from "../response/success.js";
import { allVisits } from "../request/request-log.js";

/** What cleanups see as the error when a handler returns a Response with status 400 or more. */
class ErrorResponse extends defineError(
  "ErrorResponse",
  (f: { status: number }) => `the handler answered ${f.status}`,
  { stack: false },
) {}

/** A route's handler and options, checked. */
export interface Plan {
  readonly handler: (input: never, s: Scope) => unknown;
  readonly options: ScopeOptions;
  readonly statuses: Statuses;
  readonly respond: Responder;
  /** Whether the request's body has no schema, and so is the handler's to read. */
  readonly leavesBody: boolean;
}

/** One run of a handler in its scope, from the validated input to the response and its last byte. */
export class HandlerRun {
  readonly #plan: Plan;
  readonly #request: Request;
  readonly #send: (response: Response) => void;
  readonly #rethrow: (thrown: unknown) => void;
  readonly #done: (() => void) | undefined;
  #client: ClientSignal | undefined;
  #guard: BodyGuard | undefined;
  /** The handler's response, while it waits for the cleanups. */
  #response: Response | undefined;
  /** The error that fails the scope although the response is to be sent as it is. */
  #expected: Error | undefined;
  #relay: Relay | undefined;
  #onEnd: (() => void) | undefined;

  constructor(
    plan: Plan,
    request: Request,
    send: (response: Response) => void,
    rethrow: (thrown: unknown) => void,
    done: (() => void) | undefined,
  ) {
    this.#done = done;
    this.#plan = plan;
    this.#request = request;
    this.#send = send;
    this.#rethrow = rethrow;
  }

  /** Runs the handler. The promise settles once the scope has ended. */
  start(input: object): PromiseLike<void> {
    const { handler, options, leavesBody } = this.#plan;
    const request = this.#request;
    const lazy = isStandIn(request);
    const client = lazy || options.signal ? new ClientSignal(request, options.signal) : undefined;
    if (!lazy) client?.follow();
    this.#client = client;
    // A scope uses only the members that ClientSignal has.
    const signal = (client as AbortSignal | undefined) ?? request.signal;
    const body = (s: Scope): unknown => {
      if (leavesBody) this.#guard = BodyGuard.of(request, s);
      // The schemas have given `input` the type that the handler asks for. `bind` keeps its name.
      const settled = settle(s, handler.bind(undefined, input as never));
      return settled.then((result) => (result.isOk() ? this.#prepare(result.value, s) : result));
    };
    return scope(body, { ...options, signal }).then(
      (exit) => this.#ended(exit),
      (thrown) => this.#rethrown(thrown),
    );
  }

  /** Turns the handler's value into a response while the scope is open, and gives the body's exit. */
  #prepare(value: unknown, s: Scope): Exit | Promise<Exit> {
    if (!isResponse(value)) {
      const made = this.#plan.respond(value);
      return made instanceof Promise ? made.then((later) => this.#take(later)) : this.#take(made);
    }
    const { status } = (this.#response = value);
    const idleTimeout = idleTimeoutOf(value);
    const streamed = idleTimeout !== undefined;
    // A server with stand-ins has a light Response too, which a look at its body would make heavy.
    const light = isStandIn(this.#request) && value.constructor === Response && !streamed;
    const flaw = light && status !== 0 ? undefined : whyUnsendable(value, streamed);
    if (flaw) {
      if (streamed) closeFirst(s, () => discard(value, s.signal.reason));
      return err(new Panic(`the handler's Response cannot be sent: ${flaw}`));
    }
    if (status >= 400) this.#expected = new ErrorResponse({ status });
    const exit = this.#expected ? err(this.#expected) : ok(value);
    if (streamed && value.body) {
      const { body } = value;
      const send = (): Exit | Promise<Exit> => this.#stream(value, body, idleTimeout, exit, s);
      const starting = startOf(value)?.(s);
      return starting ? starting.then((started) => (started.isOk() ? send() : started)) : send();
    }
    this.#response = forNextHop(value, light);
    return exit;
  }

  #take(response: Response | Panic): Exit {
    return response instanceof Panic ? err(response) : ok((this.#response = response));
  }

  /** Keeps the scope open while `body` is sent. `exit` is the scope's if all of it is. */
  #stream(
    value: Response,
    body: ReadableStream<unknown>,
    idleTimeout: number,
    exit: Exit,
    s: Scope,
  ): Exit | Promise<Exit> {
    let dropped: Promise<void> | undefined;
    // At the abort, not at the scope's end, which waits for any task that is writing to the body.
    const drop = (): void => void (dropped = discard(value, s.signal.reason));
    closeFirst(s, () => dropped ?? this.#relay?.sourceClosed);
    if (s.signal.aborted) {
      this.#response = undefined;
      drop();
      return err(s.signal.reason);
    }
    if (this.#request.method === "HEAD") {
      this.#expected ??= new Aborted({ cause: new Error("a HEAD request reads no body") });
      this.#response = new Response(null, { status: value.status, headers: headersToSend(value) });
      s.signal.addEventListener("abort", drop);
      return err(this.#expected);
    }
    const ended = new Promise<void>((resolve) => (this.#onEnd = resolve));
    const relay = (this.#relay = new Relay(value, body, s.signal, idleTimeout, ended));
    if (isStandIn(this.#request)) relay.outlastPeek();
    this.#send(relay.response);
    return relay.ended.then((relayed) => (relayed.isOk() ? exit : relayed));
  }

  #stop(): void {
    this.#client?.stop();
    this.#guard?.stop();
    this.#done?.();
  }

  #ended(exit: Exit): void {
    const failed = exit.isErr() && !(this.#expected && exit.error === this.#expected);
    // For a stream, only once it is cut: a router's log then hears of the end, and needs the error.
    if (!this.#relay) this.#stop();
    if (this.#relay) {
      if (failed) this.#cut(this.#relay, exit.error);
      else this.#relay.close();
      this.#stop();
      this.#onEnd?.();
    } else if (failed) {
      if (this.#response) void discard(this.#response, exit.error);
      this.#send(answerFailure(this.#request, exit.error, this.#plan.statuses));
    } else if (this.#response) this.#send(this.#response);
  }

  #rethrown(thrown: unknown): void {
    // Once the headers have gone, no framework can act on it.
    if (this.#relay) return this.#ended(err(thrown));
    this.#stop();
    if (this.#response) void discard(this.#response, thrown);
    this.#rethrow(thrown);
  }

  // A host may show a stream's error to the client, so it gets one that says nothing.
  #cut(relay: Relay, error: unknown): void {
    if ((relay.abandoned && error === relay.abandoned) || isClientLeaving(this.#request, error)) {
      const visit = allVisits().get(this.#request);
      if (visit) visit.error = error;
      relay.cut(new Aborted());
    } else {
      const id = report(this.#request, "was cut short", error);
      relay.cut(new Error(`the response was cut short (id ${id})`));
    }
  }
}

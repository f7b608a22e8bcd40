import { watchSignal } from "../../platform/signal.js";

/**
 * Whether `request` is a server's stand-in for a Request, as @hono/node-server makes: an object with
 * no class of its own, which builds its `signal` and its `body` at some cost when they are first read.
 */
export function isStandIn(request: Request): boolean {
  return !Object.hasOwn(Object.getPrototypeOf(request), "constructor");
}

type Listener = (() => void) | { handleEvent(): void };

/**
 * As much of an AbortSignal as a scope needs. It aborts with the route's `signal` option, and with the
 * request's signal from when the scope listens, which it does only once something could notice.
 */
export class ClientSignal {
  aborted = false;
  reason: unknown;
  readonly #request: Request;
  #listener: Listener | undefined;
  #stopClient: (() => void) | undefined;
  #stopOuter: (() => void) | undefined;

  constructor(request: Request, outer: AbortSignal | null | undefined) {
    this.#request = request;
    if (outer) this.#stopOuter = watchSignal(outer, () => this.#abort(outer.reason));
  }

  addEventListener(_type: string, listener: Listener): void {
    this.#listener = listener;
    this.follow();
  }

  removeEventListener(): void {
    this.#listener = undefined;
  }

  /** Starts to follow the request's signal. */
  follow(): void {
    if (this.#stopClient) return;
    const { signal } = this.#request;
    const abort = (): void => this.#abort(signal.reason);
    this.#stopClient = () => signal.removeEventListener("abort", abort);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort);
  }

  /** Stops following anything, for good. */
  stop(): void {
    this.#stopOuter?.();
    this.#stopClient?.();
    this.#stopClient ??= nothing;
  }

  #abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    if (typeof this.#listener === "function") this.#listener();
    else this.#listener?.handleEvent();
  }
}

function nothing(): void {}

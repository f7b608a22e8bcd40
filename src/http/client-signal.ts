import { abortable, type Scope } from "../index.js";

/**
 * Whether `request` is a server's stand-in for a Request, as @hono/node-server makes: an object with
 * no class of its own, which builds its `signal` and its `body` at some cost when they are first read.
 */
export function isStandIn(request: Request): boolean {
  return !Object.hasOwn(Object.getPrototypeOf(request), "constructor");
}

type Listener = (() => void) | { handleEvent(): void };

/**
 * As much of an AbortSignal as a scope needs. It aborts with the request's signal, once told to
 * follow it, and with the route's `signal` option.
 */
export class ClientSignal {
  aborted = false;
  reason: unknown;
  readonly #request: Request;
  #listener: Listener | undefined;
  #stopClient: (() => void) | undefined;
  #stopOuter: (() => void) | undefined;

  constructor(request: Request, outer: AbortSignal | undefined) {
    this.#request = request;
    if (outer?.aborted) this.#abort(outer.reason);
    else if (outer) {
      // Through `abortable`, so that all the requests in flight share one listener on `outer`.
      const stopped = new Promise<void>((resolve) => (this.#stopOuter = resolve));
      void abortable(stopped, outer).mapErr(() => this.#abort(outer.reason));
    }
  }

  addEventListener(_type: string, listener: Listener): void {
    this.#listener = listener;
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

/** A scope that has its {@link ClientSignal} follow the client as soon as anything could notice. */
export class FollowingScope implements Scope {
  readonly #scope: Scope;
  readonly #client: ClientSignal;

  constructor(scope: Scope, client: ClientSignal) {
    this.#scope = scope;
    this.#client = client;
  }

  get use(): Scope["use"] {
    return (resource) => {
      if (typeof resource === "function") this.#client.follow();
      return this.#scope.use(resource);
    };
  }

  get defer(): Scope["defer"] {
    return this.#scope.defer;
  }

  get errdefer(): Scope["errdefer"] {
    return this.#scope.errdefer;
  }

  get onExit(): Scope["onExit"] {
    return this.#scope.onExit;
  }

  get signal(): AbortSignal {
    this.#client.follow();
    return this.#scope.signal;
  }

  get go(): Scope["go"] {
    this.#client.follow();
    return this.#scope.go;
  }

  get background(): Scope["background"] {
    this.#client.follow();
    return this.#scope.background;
  }
}

function nothing(): void {}

import { type RouteRun, targetOf, watchRoutes } from "../../platform/running-routes.js";

const MAX_NAMES = 10;

/** Follows the routes that begin from now until `stop`, so that a shutdown can wait for their scopes. */
export class Routes {
  /** Stops following. */
  readonly stop: () => void;
  readonly #running = new Set<RouteRun>();
  readonly #isOurs: (request: Request) => boolean;
  #onEnded: ((run: RouteRun) => void) | undefined;

  /** @param isOurs Picks the requests that count. It is asked only during a shutdown. */
  constructor(isOurs: (request: Request) => boolean = () => true) {
    this.#isOurs = isOurs;
    this.stop = watchRoutes({
      began: (run) => this.#running.add(run),
      ended: (run) => {
        this.#running.delete(run);
        this.#onEnded?.(run);
      },
    });
  }

  /** The methods and paths of those that are running, or `""` if none is. */
  get names(): string {
    const counts = new Map<string, number>();
    for (const { request } of this.#unfinished()) {
      const target = targetOf(request);
      counts.set(target, (counts.get(target) ?? 0) + 1);
    }
    const names = [...counts].map(([target, n]) => (n > 1 ? `${target} (${n} times)` : target));
    const more = names.length - MAX_NAMES;
    return names.slice(0, MAX_NAMES).join(", ") + (more > 0 ? ` and ${more} more` : "");
  }

  /** Resolves once none is running. A call takes the place of an earlier one that still waits. */
  async ended(): Promise<void> {
    for (let left = this.#unfinished(); left.size; left = this.#unfinished()) {
      await new Promise<void>((resolve) => {
        this.#onEnded = (run) => {
          if (left.delete(run) && !left.size) resolve();
        };
      });
    }
  }

  /** Gives up on those that are running: no later shutdown waits for them. */
  abandon(): void {
    for (const run of this.#unfinished()) run.abandoned = true;
  }

  #unfinished(): Set<RouteRun> {
    return new Set([...this.#running].filter((run) => !run.abandoned && this.#isOurs(run.request)));
  }
}

import { context, type Span, trace, type TracerProvider } from "@opentelemetry/api";
import { type Activity, type Observation, observe, Panic } from "../index.js";
import { assertOption, assertType } from "../options.js";
import { read } from "../platform/values.js";
import { Exceptions } from "./exceptions.js";
import { spanAttributes, spanOf } from "./naming.js";
import { setOutcome } from "./outcome.js";
import {
  enterRoute,
  isHandler,
  isRoute,
  ownSpans,
  placeOfRoute,
  routeIn,
  watchConnections,
} from "./routes.js";

/** Options of {@link instrument}. */
export interface InstrumentOptions {
  /** Where the spans go. By default, to the provider that is registered globally, now or later. */
  readonly tracerProvider?: TracerProvider | undefined;
  /** Return `false` to make no span for an activity. Those inside it nest under the one around it. */
  readonly filter?: ((activity: Activity) => boolean) | undefined;
  /**
   * Return `false` for an error that is an ordinary answer. Its spans then get only
   * `errdefer.expected_error`, and their status stays unset.
   */
  readonly isError?: ((error: unknown) => boolean) | undefined;
}

/**
 * Makes OpenTelemetry spans of errdefer's work. It needs `@opentelemetry/api`, and an SDK that has
 * a context manager, as the Node SDK does.
 *
 * | work | span | attributes |
 * |---|---|---|
 * | a named scope | its name | its `attributes` |
 * | a named resource | `acquire NAME`, then `release`, `commit` or `rollback NAME` | `errdefer.resource`, `db.system.name` |
 * | a route | its `name`, or the method | `http.request.method`, `http.response.status_code`, `url.path`, `url.scheme` |
 * | `transaction` | its `name`, or `transaction` | its `attributes` |
 * | an attempt, if there may be several | `NAME attempt`, or `retry attempt` | `errdefer.attempt`, from 1 |
 *
 * A span holds the request's path and the error's message, so keep secrets out of both. A file's
 * path, a command and an address are in `errdefer.resource`, not in the span's name.
 *
 * @remarks
 * **Nesting.** A scope's span is active in its body, tasks and cleanups, so the spans of pg or
 * undici nest in it. It ends after the cleanups. Spans nest by where a call is made, not by
 * `parent`. The span of an `openScope` is active in its cleanups, but not in the code that holds
 * the scope or in the tasks that this code starts.
 *
 * **A route's span** runs from validation to the last byte of a stream, and never holds the query.
 * A `router` names it by the path's template, and makes a span for its own 400, 404 and 405 too.
 *
 * - Under an HTTP instrumentation's server span, the route's span is internal. A router gives that
 *   server span its name and `http.route`.
 * - Otherwise the route's span is the server span. The registered propagator reads the caller's
 *   trace and baggage from the request's headers. With no caller's trace, the span starts one.
 * - A span that was active when a Node server started is not the parent of its requests. Other
 *   runtimes do not tell which span that is, so there, start the server outside your own spans.
 *
 * **An Err** sets the status and `error.type` of each span that it leaves. The exception is
 * recorded on the first of them, once in a trace. Two things are not errors:
 *
 * - Cancellation sets `errdefer.cancelled`. Only the scope whose own `timeout` fired has failed,
 *   with `TimedOut`. A source whose consumer fails counts as cancelled. But a route that answers
 *   with a 5xx has failed, even for `Aborted`.
 * - A 4xx leaves a route's span unset. In the spans below it, an error that `status` lists as a 4xx
 *   sets only `errdefer.expected_error`.
 *
 * @returns A function that undoes it. A span that has started still ends.
 *
 * @example
 * new NodeSDK().start();
 * instrument({ filter: ({ name }) => name !== "lock" });
 */
export function instrument(options: InstrumentOptions = {}): () => void {
  assertOptions(options);
  const { tracerProvider = trace, filter, isError } = options;
  const tracer = tracerProvider.getTracer("errdefer");
  const exceptions = new Exceptions();

  const unwatch = watchConnections();
  const unobserve = observe((activity) => {
    const active = context.active();
    if (isHandler(activity)) return addTo(routeIn(active)?.span, activity);
    const described = spanOf(activity);
    if (!described || filter?.(activity) === false) return undefined;

    const { parent, ...place } = isRoute(activity)
      ? placeOfRoute(activity, active)
      : { parent: active };
    const { name, attributes } = described;
    const span = tracer.startSpan(name, { ...place, attributes }, parent);
    ownSpans().add(span);
    const entered = trace.setSpan(parent, span);
    const inside = isRoute(activity) ? enterRoute(entered, span, activity) : entered;
    return {
      run: (work) => context.with(inside, work),
      end(exit, last) {
        try {
          if (!span.isRecording()) return;
          span.setAttributes(spanAttributes(last));
          const isExpected = isRoute(activity) ? undefined : routeIn(active)?.isExpected;
          setOutcome(span, activity, exit, last, { isExpected, isError, exceptions });
        } finally {
          span.end();
        }
      },
    };
  });
  return () => {
    unwatch();
    unobserve();
  };
}

// A route's handler has no span but the route's.
function addTo(span: Span | undefined, { attributes }: Activity): Observation | undefined {
  span?.setAttributes(spanAttributes(attributes));
  return span && { end: (_, last) => void span.setAttributes(spanAttributes(last)) };
}

function assertOptions(options: InstrumentOptions): void {
  if (typeof options !== "object" || !options || read(options, "getTracer")) {
    throw new Panic("instrument takes options, such as { tracerProvider }");
  }
  const { tracerProvider, filter, isError } = options;
  const isProvider = typeof read(tracerProvider, "getTracer") === "function";
  assertOption("tracerProvider", tracerProvider, isProvider, "a TracerProvider");
  assertType("filter", filter, "function");
  assertType("isError", isError, "function");
}

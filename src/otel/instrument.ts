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
  markOwn,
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
  /** Return `false` for an error that is an ordinary answer, to leave its spans' status unset. */
  readonly isError?: ((error: unknown) => boolean) | undefined;
}

/**
 * Makes an OpenTelemetry span of each named scope, each step of a named resource, and each route,
 * transaction and retry attempt. A scope's span is active in its body, tasks and cleanups, and ends
 * after them. That needs a context manager, which the Node SDK registers.
 *
 * An Err sets the status and `error.type` of each span that it leaves, and is recorded as an exception
 * on the first. Cancellation is no error, nor is what a route answers with a 4xx.
 *
 * @returns A function that undoes it. A span that has started still ends.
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
    const span = markOwn(tracer.startSpan(name, { ...place, attributes }, parent));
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

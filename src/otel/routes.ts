import {
  type Context,
  createContextKey,
  propagation,
  type Span,
  SpanKind,
  type SpanOptions,
  trace,
} from "@opentelemetry/api";
import type { Activity } from "../index.js";
import { sharedBy } from "../platform/shared.js";

/** The route that some work is a part of. */
interface InRoute {
  readonly span: Span;
  /** The tags of the errors that it answers with a 4xx. */
  readonly expected: readonly unknown[];
}

const ROUTE = createContextKey("errdefer.route");

export function isRoute({ attributes }: Activity): boolean {
  return attributes?.["errdefer.route.expected"] !== undefined;
}

export function isHandler({ attributes }: Activity): boolean {
  return attributes?.["errdefer.route.handler"] === true;
}

export function routeIn(context: Context): InRoute | undefined {
  // Only `enterRoute` sets this key.
  return context.getValue(ROUTE) as InRoute | undefined;
}

export function enterRoute(context: Context, span: Span, { attributes }: Activity): Context {
  const expected = JSON.parse(String(attributes?.["errdefer.route.expected"]));
  return context.setValue(ROUTE, { span, expected } satisfies InRoute);
}

function ownSpans(): WeakSet<Span> {
  return sharedBy("errdefer.spans", new WeakSet());
}

/** Notes that `instrument` made `span`. */
export function markOwn(span: Span): Span {
  ownSpans().add(span);
  return span;
}

/**
 * Where a route's span goes. Under an HTTP instrumentation's span, or another route's, it is internal.
 * Otherwise it is the server's span, in its caller's trace or a new one.
 */
export function placeOfRoute(
  { attributes }: Activity,
  active: Context,
): SpanOptions & { parent: Context } {
  const around = trace.getSpan(active);
  if (around?.spanContext().isRemote) return { parent: active, kind: SpanKind.SERVER };
  if (around && (routeIn(active) || !ownSpans().has(around))) return { parent: active };
  // Node runs each request in the context that the server was started in. Nested under that span,
  // every request of the program's life would be in one trace.
  const parent = propagation.extract(trace.deleteSpan(active), {
    traceparent: attributes?.["http.request.header.traceparent"],
    tracestate: attributes?.["http.request.header.tracestate"],
  });
  return { parent, kind: SpanKind.SERVER };
}

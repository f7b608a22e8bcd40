import {
  type Context,
  context,
  createContextKey,
  propagation,
  type Span,
  SpanKind,
  type SpanOptions,
  type TextMapGetter,
  trace,
} from "@opentelemetry/api";
import type { Activity } from "../index.js";
import { builtin } from "../platform/builtin.js";
import { sharedBy } from "../platform/shared.js";
import { IS_EXPECTED, REQUEST, SPANS } from "../platform/symbols.js";
import { read } from "../platform/values.js";

/** The route that some work is a part of. */
interface InRoute {
  readonly span: Span;
  /** Whether it answers `error` with a 4xx. */
  readonly isExpected: (error: unknown) => boolean;
}

const ROUTE = createContextKey("errdefer.route");

export function isRoute({ attributes }: Activity): boolean {
  return attributes?.["errdefer.route.expected"] !== undefined;
}

export function isHandler({ attributes }: Activity): boolean {
  return attributes?.["errdefer.route.handler"] === true;
}

export function routeIn(active: Context): InRoute | undefined {
  // Only `enterRoute` sets this key.
  return active.getValue(ROUTE) as InRoute | undefined;
}

export function enterRoute(active: Context, span: Span, { attributes }: Activity): Context {
  return active.setValue(ROUTE, { span, isExpected: read(attributes, IS_EXPECTED) });
}

/** The spans that `instrument` has made, in any copy of the package. */
export function ownSpans(): WeakSet<Span> {
  return sharedBy(SPANS, new WeakSet());
}

/** The spans that a server was started in. Node runs each of its requests in that same context. */
const startupSpans = new WeakSet<Span>();

/** Notes the span that is active as each connection arrives. Returns a function that stops that. */
export function watchConnections(): () => void {
  type Listen = (channel: string, listener: () => void) => void;
  const note = (): void => {
    const span = trace.getSpan(context.active());
    if (span) startupSpans.add(span);
  };
  builtin<Listen>("diagnostics_channel", "subscribe")?.("net.server.socket", note);
  return () => builtin<Listen>("diagnostics_channel", "unsubscribe")?.("net.server.socket", note);
}

const HEADERS: TextMapGetter<Headers> = {
  keys: (headers) => [...headers.keys()],
  get: (headers, name) => headers.get(name) ?? undefined,
};

/**
 * Where a route's span goes. Under an HTTP instrumentation's span, or another route's, it is internal.
 * Otherwise it is the server's span, in its caller's trace or a new one.
 */
export function placeOfRoute(
  { name, attributes }: Activity,
  active: Context,
): SpanOptions & { parent: Context } {
  const getRequest = read(attributes, REQUEST);
  const headers = typeof getRequest === "function" ? getRequest().headers : new Headers();
  const extracted = propagation.extract(trace.deleteSpan(active), headers, HEADERS);
  const asServer = { parent: extracted, kind: SpanKind.SERVER };
  const around = trace.getSpan(active);
  if (!around || startupSpans.has(around)) return asServer;
  if (around.spanContext().isRemote) return { parent: active, kind: SpanKind.SERVER };
  if (routeIn(active)) return { parent: active };

  // The API has no getter for a span's kind, but the SDK's spans are ReadableSpans too.
  if (read(around, "kind") === SpanKind.SERVER) {
    const template = attributes?.["http.route"];
    if (template && name) around.setAttribute("http.route", template).updateName(name);
    return { parent: active };
  }
  // A span in another trace than the caller's was not made for this request.
  const { traceId } = trace.getSpanContext(extracted) ?? around.spanContext();
  const isUnrelated = ownSpans().has(around) || traceId !== around.spanContext().traceId;
  return isUnrelated ? asServer : { parent: active };
}

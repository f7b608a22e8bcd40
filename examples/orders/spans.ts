import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, type SpanProcessor } from "@opentelemetry/sdk-trace-base";
import { acquire } from "errdefer";
import { instrument } from "errdefer/otel";
import type { Logger } from "pino";

/** Logs each span as it ends. A real service would give the provider an exporter instead. */
export function logSpans(log: Logger) {
  const processor: SpanProcessor = {
    onStart() {},
    onEnd(span) {
      const { traceId, spanId } = span.spanContext();
      const ms = span.duration[0] * 1000 + span.duration[1] / 1e6;
      const parentId = span.parentSpanContext?.spanId;
      log.info({ traceId, spanId, parentId, ms, attributes: span.attributes }, span.name);
    },
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  return acquire(
    () => {
      context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
      const tracerProvider = new BasicTracerProvider({ spanProcessors: [processor] });
      return { tracerProvider, undo: instrument({ tracerProvider }) };
    },
    async ({ tracerProvider, undo }) => {
      undo();
      await tracerProvider.shutdown();
    },
  );
}

/** The id of the trace that the caller is in, if any, for a log line to name. */
export function currentTraceId(): string | undefined {
  return trace.getActiveSpan()?.spanContext().traceId;
}

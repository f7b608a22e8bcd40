import { context, SpanStatusCode } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { onTestFinished } from "vitest";
import { instrument, type InstrumentOptions } from "errdefer/otel";

/** Instruments the library for this test, with the real SDK. */
export function tracing(options?: InstrumentOptions) {
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new BasicTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const undo = instrument({ tracerProvider, ...options });
  onTestFinished(() => {
    undo();
    context.disable();
  });
  const spans = () => exporter.getFinishedSpans();
  const pathOf = (span): string => {
    const id = span.parentSpanContext?.spanId;
    const parent = spans().find((each) => each.spanContext().spanId === id);
    return parent ? `${pathOf(parent)} > ${span.name}` : span.name;
  };
  return {
    undo,
    spans,
    /** A third party's tracer. */
    other: tracerProvider.getTracer("other"),
    span: (name: string) => spans().find((each) => each.name === name)!,
    /** Each span below its ancestors, in the order that they ended. */
    paths: () => spans().map(pathOf),
    failures: () =>
      spans()
        .filter(({ status }) => status.code === SpanStatusCode.ERROR)
        .map(({ name, attributes }) => `${name}: ${attributes["error.type"]}`),
    exceptions: () =>
      spans().flatMap(({ name, events }) =>
        events.map(({ attributes }) => `${name}: ${attributes?.["exception.message"]}`),
      ),
  };
}

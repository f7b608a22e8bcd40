export * from "./client/index.js";
export { BadBody } from "./request/bad-body.js";
export { events, type Events, rows, type Rows } from "./streaming/declared.js";
export type { FeedOptions } from "./streaming/item-response.js";
export { ndjson } from "./streaming/ndjson.js";
export { openapi, type OpenApiDocument, type OpenApiInfo } from "./openapi/document.js";
export type { OpenApiOptions } from "./openapi/schemas.js";
export { type ProblemResponse, toProblem } from "./response/failure.js";
export type { Problem, RequestIssue } from "./response/problem.js";
export { route } from "./route/route.js";
export { type ServerSentEvent, sse, type SseOptions, type SseResponse } from "./streaming/sse.js";
export type { RouteBuilder } from "./route/route-types.js";
export { type FinishedRequest, router, type RouterOptions } from "./router/router.js";
export { stream, type StreamOptions } from "./streaming/stream.js";
export type {
  MiddlewareOptions,
  Route,
  RouteInput,
  RouteOptions,
  RouteSchemas,
} from "./route/types.js";

export * from "./client/index.js";
export type { FeedOptions } from "./feed-response.js";
export { ndjson } from "./ndjson.js";
export type { Problem, RequestIssue } from "./problem.js";
export { route } from "./route.js";
export { type ServerSentEvent, sse, type SseOptions } from "./sse.js";
export { stream, type StreamOptions } from "./stream.js";
export type { Route, RouteInput, RouteOptions, RouteSchemas } from "./types.js";

export * from "./client/index.js";
export type { Problem, RequestIssue } from "./problem.js";
export { route } from "./route.js";
export { stream, type StreamOptions } from "./stream.js";
export type { Route, RouteInput, RouteOptions, RouteSchemas } from "./types.js";

// The worker, the workflow bundle and the caller all import this entry. Temporal's bundler refuses
// @temporalio/activity and @temporalio/client, so nothing here may import them where it can see.

export { activities, type StepContext } from "./activities.js";
export type { ResultUnavailable, StepFailed, WorkflowFailed } from "./errors.js";
export { proxySteps, type StepProxy } from "./proxy-steps.js";
export { resultOf } from "./result-of.js";
export { saga, type SagaResult } from "./saga.js";

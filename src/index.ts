/// <reference lib="esnext.disposable" preserve="true" />
/// <reference lib="es2022" preserve="true" />

export { err, errAsync, ok, okAsync, Result, ResultAsync } from "./reexports.js";

export type { TagOf } from "./platform/tags.js";

export { Aborted, TimedOut } from "./errors/aborted.js";
export { CleanupError, type Exit } from "./errors/cleanup-error.js";
export type { DefinedError } from "./errors/declare.js";
export { defineError, type ErrorClass } from "./errors/define.js";
export { toError } from "./errors/describe.js";
export { type Fault, isFault, onFault, reportFault } from "./errors/fault.js";
export { joinErrors } from "./errors/join.js";
export { matchError } from "./errors/match.js";
export type { ErrorMatcher } from "./errors/matcher.js";
export { Panic } from "./errors/panic.js";
export { errorAs, errorIs } from "./errors/search.js";
export { wrapError } from "./errors/wrap.js";

// IsGeneratorBody and Truthy are here so that a user's declaration files can name them.
export type { BodyError, BodyValue, IsGeneratorBody } from "./boundary/body-types.js";
export { catchTags } from "./boundary/catch-tags.js";
export { check } from "./boundary/check.js";
export { attempt, attemptSync, guard, guardSync } from "./boundary/guard.js";
export { must, mustExist, mustFn, panic } from "./boundary/must.js";
export { fromNullable, partition } from "./boundary/results.js";
export { alwaysRethrow, type ThrowOptions } from "./boundary/throws.js";
export { fromTuple, type Pair, toTuple, type Truthy } from "./boundary/tuple.js";

export { acquire, acquireSync } from "./resources/acquire.js";
export { begin } from "./resources/begin.js";
export { compose } from "./resources/compose.js";
export { type Activity, type Observation, observe, type Observer } from "./resources/observe.js";
export { type OpenScope, openScope } from "./resources/open-scope.js";
export { scope, scoped, type ScopeError, scopeSync } from "./resources/scope.js";
export { settle } from "./resources/settle.js";
export type {
  Acquired,
  AcquireOptions,
  Attributes,
  Cleanup,
  Finish,
  Scope,
  ScopeOptions,
  SyncCleanup,
  SyncScope,
} from "./resources/types.js";
export { unnest } from "./resources/unnest.js";
export { useAll } from "./resources/use-all.js";
export { withResource } from "./resources/with-resource.js";

export { formatError } from "./diagnostics/format.js";
export { type ErrorRecord, errorRecord } from "./diagnostics/record.js";
export { suppressedErrors } from "./diagnostics/suppressed.js";
export { traceOf, type TraceStep } from "./diagnostics/trace.js";

export { abortable } from "./tasks/abortable.js";
export { all, allSettled } from "./tasks/all.js";
export { type AllFailed, any } from "./tasks/any.js";
export type { GroupOptions, Task } from "./tasks/group.js";
export { Mutex, Semaphore } from "./tasks/locks.js";
export { retry, type RetryOptions } from "./tasks/retry.js";
export { sleep } from "./tasks/sleep.js";

export {
  deserializeError,
  type DeserializeOptions,
  deserializeResult,
} from "./wire/deserialize.js";
export type { SerializedError, SerializedResult } from "./wire/format.js";
export { serializeError, type SerializeOptions, serializeResult } from "./wire/serialize.js";

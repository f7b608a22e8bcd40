// Every symbol that the package puts in the global registry. Two copies of the package can be loaded
// at once (its ESM and CommonJS builds, or two versions), and they find each other's data under these
// keys. So a description never changes, and neither does the meaning of what is stored under it.

// On `globalThis`, from first use.

/** The `onFault` listeners. */
export const FAULT_LISTENERS = Symbol.for("errdefer.listeners");
/** The engine's hooks, for `observe` and `errdefer/testing`. */
export const HOOKS = Symbol.for("errdefer.watcher");
/** What `observe` has registered. */
export const OBSERVERS = Symbol.for("errdefer.observers");
/** The fault injector of `errdefer/testing`, while a sweep or a leak tracker runs. */
export const FAULT_INJECTOR = Symbol.for("errdefer.probe");
/** The recorded return traces. */
export const TRACES = Symbol.for("errdefer.traces");

// On the library's own objects.

/** On the `s` of a body: its Run. */
export const RUN = Symbol.for("errdefer.run");
/** On a Cleanup or a Finish: its Release. This tells it from a hand-written function. */
export const RELEASE = Symbol.for("errdefer.release");
/** On a Fault: true once the `onFault` listeners have had it. */
export const REPORTED = Symbol.for("errdefer.heard");
/** On the error that `wrapError` makes: the context that it added. */
export const CONTEXT = Symbol.for("errdefer.context");
/** On a CleanupError: a function that gives its `exit`. */
export const EXIT = Symbol.for("errdefer.exit");

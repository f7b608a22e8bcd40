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
/** The predicates of `alwaysRethrow`. */
export const RETHROW = Symbol.for("errdefer.rethrow");
/** The recorded return traces. */
export const TRACES = Symbol.for("errdefer.traces");
/** True while `main` runs. */
export const RUNNING = Symbol.for("errdefer.main");
/** What `main` and `listen` have registered, to be told when a route begins and ends. */
export const WATCHERS = Symbol.for("errdefer.routeWatchers");
/** Each request's log, which a router shares with its routes. */
export const REQUEST_LOGS = Symbol.for("errdefer.visits");
/** The request spans that `errdefer/otel` has started. */
export const SPANS = Symbol.for("errdefer.spans");
/** The queue of transactions that wait for each SQLite database. */
export const SQLITE_QUEUES = Symbol.for("errdefer.db.sqlite");
/** The sagas and call counts of one Temporal workflow. */
export const WORKFLOW_STATE = Symbol.for("errdefer.sagas");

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
/** On a Source: the items that it reads. */
export const INPUT = Symbol.for("errdefer.source.input");
/** On a Source: a function that makes the same Source over another input. */
export const WITH_INPUT = Symbol.for("errdefer.source.withInput");
/** On a `tx`: its Transaction, whose members and sessions are a protocol between versions. */
export const TRANSACTION = Symbol.for("errdefer.db.level");
/** On a route: its Declaration. */
export const DECLARATION = Symbol.for("errdefer.route");
/** On the context that a router gives a route: the path's template, such as "/orders/:id". */
export const TEMPLATE = Symbol.for("errdefer.routeTemplate");
/** On the attributes of a request's activity: a function that gives the Request. */
export const REQUEST = Symbol.for("errdefer.request");
/** On the same attributes: a function that says whether the route answers an error with a 4xx. */
export const IS_EXPECTED = Symbol.for("errdefer.isExpected");

// On a Request or a Response.

/** On a Request that an adapter made: the socket that it came by. */
export const SOCKET = Symbol.for("errdefer.socket");
/** On such a Request: the fields of a form that the host's middleware has parsed already. */
export const PARSED_FORM = Symbol.for("errdefer.parsedForm");
/** On such a Request: its body's SourceGuard, which can fail a read through `new Request(request)`. */
export const SOURCE_GUARD = Symbol.for("errdefer.http.sourceGuard");
/** On a Response that `stream` has marked: its `idleTimeout`. */
export const STREAM = Symbol.for("errdefer.stream");
/** On such a Response: what the route runs before it sends it. */
export const START = Symbol.for("errdefer.stream.start");

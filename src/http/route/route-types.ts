import type { BodyValue, ErrorMatcher, Scope, ScopeError, TagOf } from "../../index.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { HttpError } from "../client/errors.js";
import type {
  Answers,
  Fitting,
  Merged,
  Possible,
  Sent,
  StatusTable,
  SentBody,
  SseFitting,
  SuccessEntry,
  ValueOf,
  WithItems,
} from "./contract.js";
import type {
  Arrival,
  MiddlewareOptions,
  Route,
  RouteInput,
  RouteOptions,
  RouteSchemas,
} from "./types.js";

/** What the middleware so far adds up to. */
interface Chain {
  /** What it adds to the input of the next. */
  readonly input: object;
  readonly params: unknown;
  readonly query: unknown;
  readonly headers: unknown;
  /** The errors that it can fail with, and their tags. */
  readonly errors: unknown;
  readonly tags: string;
  readonly status: object;
}

interface NoMiddleware extends Chain {
  readonly errors: never;
  readonly tags: never;
}

// A client's error is answered as an HttpError, unless its own tag is listed.
type Needed<E> = 0 extends 1 & E ? never : E extends HttpError<string> ? "HttpError" : TagOf<E>;

/** The tags of `E` that have no status yet. The library's own have one already. */
type Unlisted<C extends Chain, E> = Exclude<
  Needed<E>,
  "Panic" | "CleanupError" | "Aborted" | "TimedOut" | "BadBody" | keyof C["status"]
>;

type Listed<Tag extends string> = [Tag] extends [never]
  ? unknown
  : { readonly status: { readonly [Each in Tag]: unknown } };

type NoneToList<Tag extends string> = [Tag] extends [never]
  ? unknown
  : `Give the error ${Tag} a status: pass { status: { ${Tag}: 404 } } last`;

interface Statuses<Table, E> {
  /**
   * The status, from 400 to 599, of each error's tag or class name: a number, a function of the error, or
   * `{ status, headers, fields }`. With a 4xx the client reads the tag, and the message too if the tag is
   * a `_tag` or a `type`. With a 5xx it reads only an id. Unlisted, `TimedOut` is a 504, `Aborted` a 503
   * and the rest a 500. A Fault can only be given a 5xx. {@link toProblem} has the whole rule.
   */
  readonly status?: (Table & StatusTable<E>) | undefined;
}

interface Success<T> {
  /**
   * The status of a value, from 200 to 299, or `{ status, headers }`. The default is 200, or 204 for
   * `undefined`. It is not applied to a handler's own Response.
   */
  readonly success?: SuccessEntry<T> | undefined;
}

type Part<Name extends string, S> = [S] extends [never]
  ? unknown
  : { readonly [Key in Name]: S extends StandardSchema ? SchemaOutput<S> : never };

type Parts<Params, Query, Headers> = Part<"params", Params> &
  Part<"query", Query> &
  Part<"headers", Headers>;

type Nothing = null | undefined | void;

type Added<R> = [Exclude<BodyValue<R>, Response | Nothing>] extends [never]
  ? unknown
  : [Extract<BodyValue<R>, Nothing>] extends [never]
    ? Exclude<BodyValue<R>, Response>
    : Partial<Exclude<BodyValue<R>, Response | Nothing>>;

// Above all for `() => isAdmin(user)`, which reads like a guard.
type Addable<R> =
  unknown extends BodyValue<R>
    ? unknown
    : [Extract<BodyValue<R>, boolean | string | number | readonly unknown[]>] extends [never]
      ? unknown
      : "A middleware returns an object such as { user }, nothing, or an error to refuse the request";

type Extended<C extends Chain, R, E, Table, Params, Query, Headers> = RouteBuilder<{
  input: Merged<C["input"] & Parts<Params, Query, Headers>, Added<R>>;
  params: C["params"] & Sent<Params>;
  query: C["query"] & Sent<Query>;
  headers: C["headers"] & Sent<Headers>;
  errors: C["errors"] | E;
  tags: C["tags"] | Possible<E, Merged<C["status"], Table>>;
  status: Merged<C["status"], Table>;
}>;

type Declared<C extends Chain, Schemas extends RouteSchemas, R, E, Table> = Route<{
  params: C["params"] & Sent<Schemas["params"]>;
  query: C["query"] & Sent<Schemas["query"]>;
  headers: C["headers"] & Sent<Schemas["headers"]>;
  body: SentBody<Schemas["body"]>;
  value: ValueOf<Schemas["response"], R>;
  errors: Answers<Merged<C["status"], Table>, C["tags"] | Possible<E, Merged<C["status"], Table>>>;
}>;

// A middleware may give a `requestId` of its own, of any type.
type Input<C extends Chain, Own> = [keyof C["input"]] extends [never]
  ? Own
  : C["input"] & ("requestId" extends keyof C["input"] ? Omit<Own, "requestId"> : Own);

// Only through a conditional type does the compiler fill in the schemas
// before it reads the handler, which keeps a literal such as "open" from being widened to a string.
type Handler<In, R, Reply> = [Reply] extends [StandardSchema]
  ? ((input: In, s: Scope) => R) & NoInfer<SseFitting<Reply, R>>
  : (input: In, s: Scope) => R;

// Inferred by itself, so that it is known even where the schemas are a caller's type parameter.
interface Replying<Reply> {
  readonly response?: Reply | undefined;
}

/** The type of `route`, and of what `route.use` gives. */
export interface RouteBuilder<C extends Chain = NoMiddleware> {
  /**
   * A Fetch handler that validates a request, runs `handler` in a scope, and answers each failure with
   * problem+json. The handler's value is checked and serialized, then the cleanups run, and only then
   * is the response sent.
   *
   * | the handler gives | the client gets | the exit |
   * | --- | --- | --- |
   * | a value | 200 or `success` with JSON, or 204 for `undefined` | Ok |
   * | a Response | that Response | Err from status 400 up |
   * | an error that `status` lists as a 4xx | its tag and its own message | Err |
   * | any other failure, or what `response` or JSON cannot hold | a 5xx with an id, which `onFault` hears | Err |
   *
   * Input that cannot be read or fails a schema is a 4xx, and the handler does not run: see
   * {@link RouteSchemas}. A ValidationError from the handler is an error like any other. The compiler
   * cannot see what `check` throws, so declare a thrown Error in `errors`. A failed cleanup is a 500.
   *
   * **Values that cannot be sent** roll back and are a 500: a BigInt, a cycle, `NaN`, `Infinity`, an
   * invalid Date, a Map, a Set, a typed array, or a nested promise, Result or Error. So is a Response
   * whose body has been read, or that has a control character in a header. `toJSON` is honoured, except
   * on an Error. Properties that are `undefined` or functions are left out.
   *
   * **A Response's body** is read after the scope has ended, unless it is marked with `stream`. A task
   * that writes the body needs `stream`: otherwise the scope waits for the task, and the task waits for
   * a reader. What a task adds to a value after the handler has returned is not sent.
   *
   * **Hop-by-hop headers** are dropped, so a reply from `fetch` can be passed on: Connection and the
   * headers that it names, Keep-Alive, Proxy-Connection, TE, Trailer, Transfer-Encoding and Upgrade. A
   * Response that you build keeps `Connection: close`, and the Upgrade of a 101 or a 426.
   *
   * **If the client leaves**, `s.signal` aborts. A handler that stops then rolls back, `onFault` hears
   * nothing, and an access log shows 499. A handler that finishes anyway commits.
   *
   * **Throws.** A nonsense argument is thrown at once, as a Panic. The route rejects only with what
   * `rethrow` claims, and only after the cleanups. A Fault from a nested call that has no `parent` is
   * heard twice by `onFault`, the first time without the id.
   *
   * @example
   * export const GET = route(
   *   { params: z.object({ id: z.int() }), response: User },
   *   async function* ({ params }, s) {
   *     const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
   *     return yield* findUser(tx, params.id);
   *   },
   *   { status: { NotFound: 404, DatabaseError: 503 } },
   * );
   */
  <
    Schemas extends RouteSchemas,
    R extends Fitting<Reply>,
    Errors extends readonly ErrorMatcher[] = never,
    Caught = never,
    const Table = unknown,
    Reply = undefined,
  >(
    schemas: Schemas & Replying<Reply>,
    handler: Handler<Input<C, RouteInput<Schemas>>, R, Reply>,
    options: Omit<RouteOptions<Errors, Caught>, "status" | "success"> &
      Success<NoInfer<Exclude<ValueOf<Schemas["response"], R>, Response>>> &
      Statuses<Table, C["errors"] | ScopeError<WithItems<Reply, R>, Errors, Caught>> &
      NoInfer<Listed<Unlisted<C, ScopeError<WithItems<Reply, R>, Errors, Caught>>>>,
  ): Declared<C, Schemas, R, ScopeError<WithItems<Reply, R>, Errors, Caught>, Table>;
  /** A route whose handler has no tagged errors that still need a status. */
  <Schemas extends RouteSchemas, R extends Fitting<Reply>, Reply = undefined>(
    schemas: Schemas & Replying<Reply>,
    handler: Handler<Input<C, RouteInput<Schemas>>, R, Reply> &
      NoneToList<Unlisted<C, ScopeError<WithItems<Reply, R>>>>,
  ): Declared<C, Schemas, R, ScopeError<WithItems<Reply, R>>, unknown>;

  /**
   * Adds a middleware, and gives a function like `route` whose routes run it first. It runs in the
   * request's one scope, before the route's own schemas are checked or the body is read.
   *
   * The plain object that it returns is added to the input of what follows. A Response answers the
   * request, and an error needs a status like any other. What it acquires commits or rolls back with the
   * handler, and so is held while the client uploads. To avoid that, return a function that acquires,
   * such as `{ begin: () => s.use(pgTransaction(pool)) }`. See {@link MiddlewareOptions} for its options.
   *
   * @example
   * const authed = route.use(
   *   async function* ({ request }) {
   *     return { user: yield* authenticate(request) };
   *   },
   *   { status: { Unauthorized: 401 } },
   * );
   */
  use<
    R,
    Errors extends readonly ErrorMatcher[] = never,
    Caught = never,
    const Table = unknown,
    Params extends StandardSchema = never,
    Query extends StandardSchema = never,
    Headers extends StandardSchema = never,
  >(
    body: ((input: Input<C, Arrival> & Parts<Params, Query, Headers>, s: Scope) => R) & Addable<R>,
    options: MiddlewareOptions<Errors, Caught, Params, Query, Headers> &
      Statuses<Table, C["errors"] | ScopeError<R, Errors, Caught>> &
      NoInfer<Listed<Unlisted<C, ScopeError<R, Errors, Caught>>>>,
  ): Extended<C, R, ScopeError<R, Errors, Caught>, Table, Params, Query, Headers>;
  /** A middleware that has no tagged errors that still need a status. */
  use<R>(
    body: ((input: Input<C, Arrival>, s: Scope) => R) &
      Addable<R> &
      NoneToList<Unlisted<C, ScopeError<R>>>,
  ): Extended<C, R, ScopeError<R>, unknown, never, never, never>;
}

// Apart from rule.ts, so that the plugin's declarations import no other package.

/** A rule, typed loosely enough for the config types of ESLint 9, ESLint 10 and typescript-eslint. */
export interface Rule {
  readonly meta: {
    readonly type: "problem";
    readonly docs: { readonly description: string };
    readonly messages: Record<string, string>;
  };
  readonly create: (context: unknown) => Record<string, (node: unknown) => void>;
}

/** The plugin's rules by name, each with its options and limits. */
// Not an interface, which would not fit the `Record<string, …>` that ESLint asks for.
export type Rules = {
  /**
   * Reports a Result, a ResultAsync, a tuple, or a promise or list of these, that nothing looks at.
   * It works for plain neverthrow code too. In `recommended`.
   *
   * These are reported too:
   *
   * - A Result that is returned to a caller that ignores it, as in `ids.forEach((id) => save(id))`.
   * - A Result that is tested as a condition, since it is always truthy.
   * - A Result that a `map` callback returns, where `andThen` was meant.
   * - A Result in a variable that is replaced before it is read or is never read, unless the
   *   variable's name starts with `_`.
   * - A Result that is left out when `Promise.all` is destructured, or that a `then` callback ignores.
   * - A bare `ok(…)`, which is a forgotten `return`.
   * - `yield result` without its star, in a body or in `safeTry`. You may yield an Err, and a
   *   `source` may yield any Result.
   *
   * These are allowed:
   *
   * - A chain whose last step for errors is `orTee`, or is a `mapErr` that does more than make a
   *   new error or text.
   * - A `Result<void, void>`, a Result whose error type is `never`, and `await sleep(ms)`.
   * - Awaiting a field, or a variable that is read elsewhere.
   * - `await close()`, if a scope or `using` also has that cleanup and so will report its failure.
   * - `void result`, unless you set the option `ignoreVoid: false`. `void` before an acquirer is
   *   always reported, because the resource would leak.
   */
  "must-use-result": Rule;

  /**
   * Reports a cleanup that is neither called nor handed on, on some path from a successful acquire
   * to the end of the function. A cleanup that is left out of the pattern, is named `_` and unused,
   * or is overwritten is reported too. In `recommended`.
   *
   * You hand a cleanup on when you pass it to a function such as `s.defer`, bind it with `using`,
   * or capture, store or return it. Handing on the whole tuple counts.
   *
   * A path can leave early at `return`, `throw`, `yield*`, `check`, `must`, `break`, `continue` or
   * a call that never returns. Other calls are assumed not to throw. An `await` of a plain promise
   * counts only in a `try` whose `catch` does not release. With the option `checkAwait: true`, such
   * an `await` counts everywhere.
   *
   * The rule sees one function at a time, and trusts any function that is given the cleanup, even
   * `s.errdefer`. It does not follow flags, so a `finally` that mentions the cleanup counts as
   * releasing it.
   */
  "must-release": Rule;

  /**
   * Reports a tuple whose `err` is left out, is never read, or is replaced before it is read. In
   * `recommended`.
   *
   * One read on any path is enough, and so is handing on the whole tuple. An `err` that is named
   * `_` is still reported. To ignore an error on purpose, write `void err`.
   */
  "must-check-err": Rule;

  /**
   * Reports an error that `check` can throw and that the body's options do not declare, so that it
   * would come back as a Panic. The compiler cannot see this, because a throw has no type. In a
   * generator body, no options means `errors: []`. In `recommended`.
   *
   * The rule suggests listing the class in `errors`, or using `yield*`. Both widen the error type,
   * so a later annotation or `matchError` may need the new error. A `route` gets no suggestion,
   * because you must also choose a status.
   *
   * The rule reads a body that is written inline or is named in the same file, and that body's
   * callbacks. It does not read the functions that the body calls. For `s.go`, `s.background` and
   * `settle` it uses the options of their scope, and it also checks the errors that a task yields
   * or returns.
   *
   * A Fault, a `check` under a `catch`, and an `Aborted` in a scope are allowed. Nothing is reported
   * where the type of the error or of the options is unknown.
   */
  "declare-checked-errors": Rule;

  /**
   * Reports a body that returns a resource of its own scope: by itself, in `ok(…)`, or in an object
   * or an array. The resource is released before the caller can use it. In `recommended`.
   *
   * A resource is what comes from `s.use`, `useAll`, `using`, `withResource`, `transaction`, or a
   * tuple whose cleanup is deferred. You may return a resource from a body of `compose`, a resource
   * of an outer scope, or plain data from work that commits, such as a new row's id.
   *
   * The rule misses a resource that leaves in a closure, through another function, or by assignment.
   */
  "no-resource-escape": Rule;

  /**
   * Reports a scope, group, `retry` or transaction that is opened in a body with neither `parent`
   * nor `signal`, and so would run on after the outer scope has failed. The suggestion adds
   * `parent`, which adds `Aborted` to the error type. To let the work run on, write
   * `parent: undefined`. In `strict`.
   *
   * The rule also reports a task or an inner body that waits on an outer scope's signal, or that
   * names an outer scope as `parent`. That work does not stop when the task alone is stopped. You
   * may read an outer signal's `aborted` or `reason`, or list the signal in `AbortSignal.any`. You
   * may give `compose` or `openScope` an outer `parent`, because their resource can outlive the task.
   *
   * The rule checks any function that is given a Scope, with its acquirers and with callbacks such
   * as those of `map` and `andThen`. It skips other nested functions, and options whose type is
   * unknown. It also skips cleanups and `finally` blocks, which must run after an abort.
   */
  "pass-parent": Rule;

  /**
   * Reports a `yield*` in a `try` that has a `catch`. An Err ends the generator as a `return` would,
   * so the `catch` never runs. The rule also reports a `check` whose `catch` swallows the error, so
   * that the failure ends as an Ok. In `all`.
   *
   * A `catch` does not swallow the error if it can throw or fail in its turn, or if it returns or
   * stores what it caught. Outside a body, it is enough that the `catch` looks at the error. A
   * `finally` runs after both `yield*` and `check`, and is not reported.
   */
  "no-misleading-catch": Rule;

  /**
   * Reports a call of a generator function whose generator is dropped, tested as a condition, or
   * given to `Promise.all`, since none of its code would run. The rule suggests `yield*` where that
   * fits. In `all`.
   *
   * A helper is a generator that yields nothing but Errs. A helper is also reported if it is
   * awaited, is yielded without the star, or is returned from another generator or from an `async`
   * body. The rule trusts any other function that is given a generator.
   */
  "must-run-generator": Rule;

  /**
   * Reports `sleep`, `fetchJson`, `fetchReply` or a call of a `client` that has no signal, in a
   * scope that has a `timeout` or an `attemptTimeout`. Work without the scope's signal runs on after
   * the timeout, and the scope can then succeed late. To wait whatever happens, write
   * `sleep(ms, undefined)` or `signal: undefined`. In `all`.
   *
   * A task has the timeout of its scope, and so has a scope that is written inside that scope with
   * `parent`. The rule does not see a timeout that a route gets from its middleware. It checks the
   * same functions as `pass-parent`.
   */
  "pass-signal": Rule;

  /**
   * Reports a key in a route's `status` that none of the route's errors can have. The key may be
   * mistyped or left over, or its error may be thrown by `check` and missing from `errors`. In `all`.
   *
   * A key can be an error's tag, or the name of the error's class or of a base class. `Panic`,
   * `CleanupError`, `Aborted` and `TimedOut` are always allowed.
   *
   * Nothing is reported if an error could have any tag, as a plain `Error` or one with
   * `code: string` could. A handler or a middleware can fail with a plain `Error` unless it is a
   * generator, or has `errors` or `catch`. The rule reads only the keys that are written in the
   * route's own call, because a middleware's table or a shared table also serves other routes.
   */
  "no-unused-status": Rule;

  /**
   * Reports a server action that returns a Result or a ResultAsync, by itself or in an object or a
   * list. React sends a Result to the browser as `[]`, so the rule suggests
   * `serializeResult(result)`. In `all`.
   *
   * A server action is a function that starts with `"use server"`, or any export of a file that
   * starts with it.
   */
  "serialize-action-result": Rule;
};

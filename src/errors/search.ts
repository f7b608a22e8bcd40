import { type ErrorMatcher, type Matched, matches } from "./matcher.js";
import { branchesOf } from "./tree.js";

/**
 * Whether anything in `error`'s tree is an instance of a class, passes a type guard, or is the very
 * value given. The search is depth first: the error, its `cause`, its `errors`, and the two halves
 * of a SuppressedError. It also finds the inner errors that VError, the common ORMs and drivers,
 * GraphQL and jsonwebtoken keep under names of their own. It does not search {@link suppressedErrors}.
 *
 * @example
 * if (errorIs(result.error, NotFound)) return fallback;
 */
export function errorIs(error: unknown, classOrValue: unknown): boolean {
  for (const node of walk(error)) {
    if (Object.is(node, classOrValue)) return true;
    // A function to search for is a class or a guard.
    if (typeof classOrValue === "function" && matches(node, classOrValue as ErrorMatcher)) {
      return true;
    }
  }
  return false;
}

/**
 * The first error in `error`'s tree that is an instance of a class (or passes a type guard), in the
 * order of {@link errorIs}.
 *
 * @example
 * const code = errorAs(result.error, FsError)?.code;
 */
export function errorAs<M extends ErrorMatcher>(error: unknown, Class: M): Matched<M> | undefined;
export function errorAs(error: unknown, Class: ErrorMatcher): unknown {
  for (const node of walk(error)) if (matches(node, Class)) return node;
  return undefined;
}

// With a stack of its own, so that no depth overflows the call stack.
function* walk(root: unknown): Generator<unknown> {
  const seen = new Set<unknown>();
  const waiting = [root];
  while (waiting.length) {
    const node = waiting.pop();
    if (seen.has(node)) continue;
    seen.add(node);
    yield node;
    for (const [, branch] of branchesOf(node).reverse()) waiting.push(branch);
  }
}

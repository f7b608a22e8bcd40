import { onTestFinished, type TestContext } from "vitest";
import { check, err, type Exit, ok, openScope, Panic, type Scope, toError } from "../index.js";

const PASS_THE_CONTEXT = 'test("…", (context) => { const s = testScope(context); })';

/**
 * A scope that closes when the test ends, after its `afterEach` hooks. The exit is Ok if the test
 * passed, and an Err if it failed, timed out or skipped itself. A failed cleanup or task fails the test.
 *
 * Call it in a test or in `beforeEach`; anywhere else it throws a Panic. A concurrent test must pass
 * its context, because vitest cannot tell which test is calling: without it the test fails.
 *
 * Each retry of a test gets a new scope. Under `test.fails` the exit is Ok when the body fails, and a failed
 * cleanup still fails the test.
 *
 * @example
 * test("writes a report", async () => {
 *   const dir = must(await testScope().use(tempDir()));
 * });
 */
export function testScope(context?: Pick<TestContext, "onTestFinished">): Scope {
  const s = openScope();
  const finished = async ({ task }: TestContext): Promise<void> => {
    // This may be another test than the one that asked, so nothing commits on its outcome.
    const unsure =
      !context && task.concurrent
        ? new Panic(`a concurrent test must give testScope its context: ${PASS_THE_CONTEXT}`)
        : undefined;
    const closed = await s.close(unsure ? err(unsure) : exitOf(task));
    // `test.fails` expects its body to fail. It would take this failure for that one, and hide it.
    // Vitest offers no other way to fail such a test.
    if (task.fails && (unsure || closed.isErr())) Object.assign(task, { fails: false });
    check(closed);
    if (unsure) throw unsure;
  };
  try {
    if (context) context.onTestFinished(finished);
    else onTestFinished(finished);
  } catch (cause) {
    const advice = `call it in a test or in beforeEach, or write ${PASS_THE_CONTEXT}`;
    throw new Panic(`testScope found no running test: ${advice}`, { cause });
  }
  return s;
}

function exitOf({ result, fails }: TestContext["task"]): Exit {
  // Vitest turns the state of a `test.fails` round only after this hook.
  if (result?.state === (fails ? "fail" : "pass")) return ok(undefined);
  if (result?.state === "pass") return err(new Error("the test was expected to fail"));
  // The list holds the errors of earlier tries too.
  const failure = result?.state === "fail" ? result.errors?.at(-1) : undefined;
  return err(toError(failure ?? "the test was skipped"));
}

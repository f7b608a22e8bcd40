import { WorkflowFailedError } from "@temporalio/client";
import { ApplicationFailure, CancelledFailure, TerminatedFailure } from "@temporalio/common";
import { Aborted, defineError, ok, Panic, serializeError, TimedOut } from "errdefer";
import { resultOf } from "errdefer/temporal";
import { expect, test } from "vitest";

class Declined extends defineError("Declined", (f: { by: bigint }) => `declined by ${f.by}`) {}

const completed = (sent: unknown) => ({ result: async () => sent });
const rejecting = (thrown: Error) => ({ result: (): Promise<unknown> => Promise.reject(thrown) });
const failed = (cause: Error) => rejecting(new WorkflowFailedError("failed", cause, undefined));
const failedWith = (error: Error) =>
  failed(ApplicationFailure.create({ details: [{ ok: false, error: serializeError(error) }] }));

async function errorOf(handle: { result(): Promise<unknown> }): Promise<unknown> {
  return (await resultOf(handle, { errors: [Declined] }))._unsafeUnwrapErr();
}

test("a saga's value is read from the wire format", async () => {
  const sent = { ok: true, value: { $errdefer: "bigint", value: "5" } };
  expect(await resultOf(completed(sent))).toEqual(ok(5n));
});

test("a listed error, and one of the library's own, comes back as its class", async () => {
  const error = await errorOf(failedWith(new Declined({ by: 5n })));
  expect(error).toBeInstanceOf(Declined);
  expect(error).toHaveProperty("by", 5n);
  expect(await errorOf(failedWith(new TimedOut({ timeout: 1 })))).toBeInstanceOf(TimedOut);
});

test("an error that is not listed is a Panic that holds it", async () => {
  const error = (await resultOf(failedWith(new Declined({ by: 5n }))))._unsafeUnwrapErr();
  expect(error).toBeInstanceOf(Panic);
  expect(error.cause).toMatchObject({ _tag: "Declined", by: 5n });
});

test("a cancelled saga is Aborted", async () => {
  expect(await errorOf(failed(new CancelledFailure("cancelled")))).toBeInstanceOf(Aborted);
});

test.for([
  new TerminatedFailure("by hand"),
  ApplicationFailure.create({ message: "foreign", details: [{ ok: false, error: "theirs" }] }),
])("a failure of Temporal's own is the cause of a WorkflowFailed: $name", async (cause) => {
  expect(await errorOf(failed(cause))).toMatchObject({ _tag: "WorkflowFailed", cause });
});

test("a lost connection is not taken for the saga's failure", async () => {
  const cause = new Error("connection refused");
  expect(await errorOf(rejecting(cause))).toMatchObject({ _tag: "ResultUnavailable", cause });
});

test("a workflow that is no saga, and a handle that was not awaited, are Panics that say so", async () => {
  expect(String(await errorOf(completed("shipped")))).toMatch(/^Panic: .*not made with saga/);
  const pending = Promise.resolve(completed({ ok: true })) as never;
  expect(String(await errorOf(pending))).toMatch(/^Panic: .*await client.workflow.start/);
});

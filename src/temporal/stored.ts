import { ApplicationFailure, type ApplicationFailureOptions } from "@temporalio/common";
import {
  deserializeError,
  deserializeResult,
  type ErrorMatcher,
  ok,
  type Result,
  type SerializedResult,
  serializeError,
  serializeResult,
} from "../index.js";
import { isError, read } from "../platform/values.js";
import { fitDetails, shortenMessages } from "./size-limit.js";

// What goes into a workflow's history. Later releases must read it, and replay it.
//
//   a step's argument           the wire format of a value, so JSON stays as it is
//   one more, last argument     { $errdefer: "call", value: 2 }, if an activityId is not unique
//   a step's or saga's value    { ok: true, value }
//   its Err                     an ApplicationFailure whose first detail is { ok: false, error }
//   a step's throw or Fault     an ApplicationFailure whose first detail is { thrown }

const TRUSTED = { trusted: true };

/** `{ ok: true, value }`. Throws a Panic if the value would not arrive as it is. */
export function writeValue(value: unknown): SerializedResult & { ok: true } {
  const written = serializeResult(ok(value), TRUSTED);
  if (written.ok) return written;
  throw deserializeError(written.error);
}

/** A step's arguments. `call` counts the calls that share its activityId, and is left out for the first. */
export function writeArguments(args: unknown[], call: number): unknown[] {
  const written: unknown[] = args.map((argument) => writeValue(argument).value);
  return call > 1 ? [...written, { $errdefer: "call", value: call }] : written;
}

/** What `writeArguments` was given. Throws a Panic if an argument is malformed. */
export function readArguments(written: unknown[]): { args: unknown[]; call: number } {
  const last = written.at(-1);
  if (read(last, "$errdefer") !== "call") return { args: written.map(readArgument), call: 1 };
  return { args: written.slice(0, -1).map(readArgument), call: Number(read(last, "value")) };
}

function readArgument(value: unknown): unknown {
  const argument = deserializeResult({ ok: true, value });
  if (argument.isErr()) throw argument.error;
  return argument.value;
}

/** Whether `thrown` is of a class from `defineError`, or a Fault. */
export function isTagged(thrown: unknown): boolean {
  return isError(thrown) && serializeError(thrown).tag !== "Error";
}

/** The failure that stands for an Err. Its type is the error's tag. */
export function writeErr(error: unknown, options: ApplicationFailureOptions): ApplicationFailure {
  const written = serializeError(error, TRUSTED);
  const details = [{ ok: false, error: written }, ...(options.details ?? [])];
  return failureFor(error, { ...options, type: written.tag, message: written.message, details });
}

/** The failure, to be retried, that stands for a step's throw or Fault. */
export function writeThrown(error: unknown): ApplicationFailure {
  const thrown = serializeError(error, TRUSTED);
  return failureFor(error, { type: thrown.tag, message: thrown.message, details: [{ thrown }] });
}

// Temporal's UI shows the stack, which should be the error's and not this file's.
function failureFor(error: unknown, options: ApplicationFailureOptions): ApplicationFailure {
  const stack = read(error, "stack");
  const details = fitDetails(options.details ?? []);
  const failure = ApplicationFailure.create({ ...options, details });
  failure.stack = typeof stack === "string" ? stack : "";
  return shortenMessages(failure);
}

/** The Err that `failure` stands for, if `writeErr` made it. */
export function readErr(
  failure: unknown,
  errors: readonly ErrorMatcher[],
): Result<unknown, unknown> | undefined {
  const detail = detailOf(failure);
  const isErr = read(detail, "ok") === false && read(read(detail, "error"), "errdefer");
  return isErr ? deserializeResult(detail, { errors }) : undefined;
}

/** The error that `failure` stands for, if `writeThrown` made it. Its class need not be listed. */
export function readThrown(failure: unknown, errors: readonly ErrorMatcher[]): unknown {
  const thrown = read(detailOf(failure), "thrown");
  if (!read(thrown, "errdefer")) return undefined;
  return deserializeError(thrown, { errors: [...errors, Error] });
}

function detailOf(failure: unknown): unknown {
  return failure instanceof ApplicationFailure ? failure.details?.[0] : undefined;
}

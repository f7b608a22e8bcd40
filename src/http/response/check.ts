import { Panic } from "../../index.js";
import { read } from "../../platform/values.js";
import {
  runSchema,
  runSchemaAsync,
  type StandardSchema,
  type Verdict,
} from "../../validate/schema/schema.js";
import { toIssue } from "../../validate/schema/validation-error.js";
import { isSurelySync } from "../request/sync-schema.js";

/**
 * Gives what `send` makes of the response schema's output for `value`, at once unless the schema is
 * async. Throws or rejects with a Panic that calls the value `what`.
 */
export type Check = <T>(
  value: unknown,
  what: string,
  send: (output: unknown) => T,
) => T | Promise<T>;

type Run = (value: unknown) => Verdict | Promise<Verdict>;

const SHOWN = 5;

/** The Check for a value that must fit `schema`. With no schema, any value does. */
export function checkFor(schema: StandardSchema | undefined): Check {
  return schema ? checkBy(runnerOf(schema)) : (value, _what, send) => send(value);
}

/** The Check for the items of `ndjson` or `sse`, under a schema that is an item's or a list's. */
export function itemCheckFor(schema: StandardSchema | undefined): Check {
  if (!schema) return checkFor(schema);
  const whole = runnerOf(schema);
  // zod, zod/mini and valibot. A rule such as the list's least length says nothing of one item.
  const element = [read(schema, "element"), read(read(schema, "def"), "element")]
    .concat(read(schema, "item"))
    .find((each): each is StandardSchema => !!read(each, "~standard"));
  const first = element ? runnerOf(element) : whole;
  // An item may be a whole list. Or the schema may be a list's in a form that hides its element.
  const second = async (item: unknown, refusal: Verdict): Promise<Verdict> => {
    const verdict = await whole(element ? item : [item]);
    if (verdict.issues) return refusal;
    if (element) return verdict;
    const isOne = Array.isArray(verdict.value) && verdict.value.length === 1;
    return isOne ? { value: read(verdict.value, "0") } : refusal;
  };
  return checkBy((item) => {
    const retry = (verdict: Verdict): ReturnType<Run> =>
      verdict.issues ? second(item, verdict) : verdict;
    const verdict = first(item);
    return verdict instanceof Promise ? verdict.then(retry) : retry(verdict);
  });
}

function runnerOf(schema: StandardSchema): Run {
  // Not before the first request, since it follows lazy schemas.
  let isSync: boolean | undefined;
  return (value) => {
    isSync ??= isSurelySync(schema);
    const verdict = isSync ? runSchema(schema, value) : "async";
    return verdict === "async" ? runSchemaAsync(schema, value) : verdict;
  };
}

function checkBy(run: Run): Check {
  return (value, what, send) => {
    let verdict;
    try {
      verdict = run(value);
    } catch (thrown) {
      return threw(thrown);
    }
    return verdict instanceof Promise
      ? verdict.then((settled) => send(outputOf(settled, what)), threw)
      : send(outputOf(verdict, what));
  };
}

function outputOf(verdict: Verdict, what: string): unknown {
  if (!verdict.issues) return verdict.value;
  const issues = verdict.issues.slice(0, SHOWN).map(toIssue);
  const lines = issues.map(({ path, message }) => `${["value", ...path].join(".")}: ${message}`);
  throw new Panic(`${what} does not fit the response schema: ${lines.join("; ")}`);
}

function threw(cause: unknown): never {
  throw new Panic("the response schema threw", { cause });
}

import { err, ok, Panic, type Result } from "../../index.js";
import { isPlain, isThenable, read } from "../../platform/values.js";
import type { StandardSchema } from "../../validate/schema/schema.js";
import { type Reading, runReading, runReadingAsync } from "../../validate/fields/reading.js";
import { Shape } from "../../validate/fields/shape.js";
import { toIssue } from "../../validate/schema/validation-error.js";
import { type BodyLimits, readBody } from "./body.js";
import { readHeaders, readPairs, readParams } from "./fields.js";
import { Unreadable } from "./form-entry.js";
import { MAX_ISSUES, problem, refuse, type RequestIssue } from "../response/problem.js";
import { declaredOf } from "../streaming/stream.js";
import { requestLogs } from "./request-log.js";
import { isSurelySync } from "./sync-schema.js";
import type { RouteSchemas } from "../route/types.js";
import { parseQuery } from "./urlencoded.js";

const PARTS = ["params", "query", "headers", "body"] as const;

/** A part of a request that has a schema, with all that can be worked out before a request comes. */
export interface Part {
  readonly name: (typeof PARTS)[number];
  readonly schema: StandardSchema;
  readonly shape: Shape;
  /** zod's sync parse is the faster, but would start an async refinement only to abandon it. */
  readonly sync: boolean;
}

/** Throws a Panic unless `schemas` has only the known parts, and each is a schema. */
export function assertSchemas(schemas: unknown): void {
  if (typeof schemas !== "object" || schemas === null || "~standard" in schemas) {
    throw new Panic("route needs { params, query, headers, body } first: write {} for no schemas");
  }
  for (const [name, schema] of Object.entries(schemas)) {
    if (name !== "response" && !PARTS.some((part) => part === name)) {
      throw new Panic(
        `route has no part called ${name}: use params, query, headers, body or response`,
      );
    }
    if (schema !== undefined && !Object(schema)["~standard"]) {
      throw new Panic(`${name} must be a zod schema or a Standard Schema, such as z.object({})`);
    }
    const declared = declaredOf(schema);
    if (declared && name !== "response" && !(name === "body" && declared.upload)) {
      throw new Panic(
        `${name} cannot be this stream: rows is for a body or a response, and events for a response`,
      );
    }
  }
}

/** The parts that `schemas` has. It follows lazy schemas, so it must wait for the first request. */
export function partsOf(schemas: RouteSchemas): Part[] {
  return PARTS.flatMap((name) => {
    const schema = schemas[name];
    return schema ? [{ name, schema, shape: Shape.of(schema), sync: isSurelySync(schema) }] : [];
  });
}

/** What a handler is given before any schema has run. */
export function inputFor(request: Request): Record<string, unknown> {
  const requestId = requestLogs().get(request)?.id;
  return requestId === undefined ? { request } : { request, requestId };
}

/**
 * Validates `parts`, and adds their output to `input`. Its Err is the 4xx that refuses the request. A
 * bug is thrown.
 */
export async function readInput(
  request: Request,
  context: unknown,
  parts: readonly Part[],
  limits: BodyLimits,
  input: Record<string, unknown>,
): Promise<Result<void, Response>> {
  // First, so that no refinement runs for a request that cannot be read.
  const queried = parts.find(({ name }) => name === "query");
  const query = queried && readPairs(parseQuery(request.url), queried.shape, {});
  if (query instanceof Unreadable) return refuse(400, `the query ${query.flaw}`);
  const last = parts.at(-1);
  const declared = last?.name === "body" ? declaredOf(last.schema) : undefined;
  const upload = declared?.upload?.(request, declared.item, limits);
  if (upload?.isErr()) return err(upload.error);
  const body =
    last?.name === "body" && !upload ? await readBody(request, last.shape, limits) : undefined;
  if (body?.isErr()) return err(body.error);

  const errors: RequestIssue[] = [];
  let count = 0;
  for (const { name, schema, shape, sync } of parts) {
    let reading = (name === "query" ? query : body?.unwrapOr(undefined)) ?? { value: undefined };
    if (name === "headers") reading = readHeaders(request.headers, shape);
    else if (name === "params") {
      const params = paramsOf(request, context);
      reading = readParams(isThenable(params) ? ((await params) ?? {}) : params, shape);
    }
    // The lines of an upload are validated as the handler reads them.
    if (name === "body" && upload?.isOk()) {
      input.body = upload.value;
      continue;
    }
    // Not `parse`, which would tell `onFault` of a refinement's throw before it has an id.
    let verdict = sync ? runReading(schema, reading) : "async";
    if (typeof verdict === "string") verdict = await runReadingAsync(schema, reading);
    if (!verdict.issues) input[name] = merged(input[name], verdict.value, reading.given);
    else {
      count += verdict.issues.length || 1;
      for (const issue of verdict.issues.slice(0, MAX_ISSUES - errors.length)) {
        errors.push({ in: name, ...toIssue(issue) });
      }
    }
  }
  if (!count) return ok();
  const detail = `the request has ${count} ${count === 1 ? "issue" : "issues"}`;
  const omitted = count - errors.length;
  return err(problem(422, omitted ? { detail, errors, omitted } : { detail, errors }));
}

// Each layer's schema has its own share of the params, say. What the later one only passed through
// must not replace what the earlier made of it: a middleware has checked that, and not the raw text.
function merged(earlier: unknown, later: unknown, given: Reading["given"]): unknown {
  if (!isPlain(earlier) || !isPlain(later)) return later;
  const raw = given?.();
  const both = { ...earlier, ...later };
  for (const key of Object.keys(earlier)) {
    if (earlier[key] !== undefined && later[key] === read(raw, key)) both[key] = earlier[key];
  }
  return both;
}

function paramsOf(request: Request, context: unknown): unknown {
  // Bun's router puts them on the request.
  const params: unknown = Object(context).params ?? Reflect.get(request, "params");
  if (typeof params === "object" && params !== null) return params;
  throw new Panic(
    "the route has a params schema but was given no params: call it as route(request, { params })",
  );
}

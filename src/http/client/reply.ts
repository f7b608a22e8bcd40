import { err, ok, type Panic, type Result } from "../../index.js";
import {
  parseAsync,
  parseJson,
  type StandardSchema,
  ValidationError,
} from "../../validate/index.js";
import { ANY_JSON } from "../any-json.js";
import { joinChunks } from "../chunks.js";
import { BadReply, type ProblemDocument, type Target } from "./errors.js";

const MEMBER_TYPES = {
  type: "string",
  title: "string",
  status: "number",
  detail: "string",
  instance: "string",
};

/** A body's bytes, or `undefined` as soon as they pass `maxBytes`. The body is always released. */
export async function readBody(
  { body }: Response,
  maxBytes: number,
): Promise<Uint8Array | undefined> {
  if (!body) return new Uint8Array();
  const reader: ReadableStreamDefaultReader<Uint8Array> = body.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let step = await reader.read(); !step.done; step = await reader.read()) {
    size += step.value.byteLength;
    if (size > maxBytes) {
      // Not awaited: if a cache has cloned the response, it settles only once that copy has ended
      // too. It rejects only for a body that has failed, and so is released already.
      reader.cancel().catch(() => {});
      return undefined;
    }
    chunks.push(step.value);
  }
  return joinChunks(chunks, size);
}

/** The problem document in an error's body, if there is one. */
export function toProblem(bytes: Uint8Array | undefined): ProblemDocument | undefined {
  const json: unknown = bytes && parseJson(ANY_JSON, bytes).unwrapOr(undefined);
  if (typeof json !== "object" || json === null || Array.isArray(json)) return undefined;
  for (const [name, type] of Object.entries(MEMBER_TYPES)) {
    if (typeof Reflect.get(json, name) !== type) Reflect.deleteProperty(json, name);
  }
  return { ...json };
}

/** The value in a successful reply's body. An empty body is `undefined` to the schema. */
export async function toValue(
  schema: StandardSchema,
  bytes: Uint8Array | undefined,
  reply: Target & { readonly status: number },
  maxDepth: number | undefined,
): Promise<Result<unknown, BadReply | Panic>> {
  if (!bytes) return err(new BadReply({ ...reply, reason: "too_large", issues: [] }));
  const json: Result<unknown, ValidationError | Panic> = bytes.length
    ? parseJson(ANY_JSON, bytes, { maxBytes: Infinity, maxDepth })
    : ok(undefined);
  return json
    .asyncAndThen((value) => parseAsync(schema, value))
    .mapErr((error) => {
      if (!(error instanceof ValidationError)) return error;
      const reason = bytes.length ? reasonOf(error) : "empty";
      return new BadReply({ ...reply, reason, issues: error.issues });
    });
}

function reasonOf({ stage, issues }: ValidationError): BadReply["reason"] {
  if (stage === "schema") return "schema";
  const code = issues[0]?.code;
  return code === "too_deep" || code === "too_large" ? code : "invalid_json";
}

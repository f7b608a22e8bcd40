import { err, ok, type Result } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { charsetNamed, UTF_8 } from "../../validate/charset.js";
import type { StandardSchema, ValidationError } from "../../validate/index.js";
import { toValue } from "../../validate/json/json.js";
import { validateAsync } from "../../validate/schema/parse.js";
import { type Chunks, readChunks } from "../request/chunks.js";
import { charsetLabel } from "../request/header-value.js";
import { BadReply, type Target } from "./errors.js";

/** What can stand in for `fetch`, such as a router. */
export type Fetch = (request: Request) => Response | Promise<Response>;

/** What was read of a reply's body. */
export interface ReplyBody extends Chunks {
  /** The charset to read it in, if it declares one that can be believed. */
  readonly charset?: string | undefined;
}

/** `fetch`, except that the wait ends with `signal` even if a wrapper of `fetch` does not pass it on. */
export function send(
  request: Request,
  init: RequestInit,
  signal: AbortSignal,
  own: Fetch | undefined,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    // A route reads the signal from its Request, and takes something else second.
    const sent = Promise.resolve(
      own ? own(new Request(request, { ...init, signal })) : fetch(request, { ...init, signal }),
    );
    const unwatch = watchSignal(signal, () => reject(signal.reason));
    sent
      .then((response) => {
        if (signal.aborted) discard(response);
        resolve(response);
      })
      .catch(reject)
      .then(unwatch, unwatch);
  });
}

/** Reads a body up to `maxBytes`, or until `signal` aborts. The body is always released. */
export async function readBody(
  response: Response,
  maxBytes: number,
  signal: AbortSignal,
): Promise<ReplyBody> {
  if (!response.body) return { bytes: new Uint8Array(), end: "done" };
  const read = await readChunks(response.body, maxBytes, signal);
  if (read.end !== "done") discard(response);
  return { ...read, charset: charsetOf(response, read.bytes) };
}

// Not awaited: if a cache has cloned the response, it settles only once that copy has ended too. It
// rejects only for a body that has failed, and so is released already.
export function discard({ body }: Response): void {
  body?.cancel().catch(() => {});
}

// Servers put ISO-8859-1 on UTF-8 by default, and make up labels such as "utf8mb4". Text that is
// really in that charset is all but never valid UTF-8, and what is not valid is still refused.
function charsetOf({ headers }: Response, bytes: Uint8Array): string | undefined {
  const charset = charsetNamed(charsetLabel(headers.get("content-type")) ?? "utf-8");
  const mislabelled = charset?.name === "windows-1252" && UTF_8.decode(bytes) !== undefined;
  return mislabelled ? undefined : charset?.name;
}

/** The value in a successful reply's body. An empty body is `undefined` to the schema. */
export async function parseBody(
  schema: StandardSchema,
  { bytes, end, charset }: ReplyBody,
  reply: Target & { readonly status: number },
  maxDepth: number | undefined,
): Promise<Result<unknown, BadReply>> {
  if (end !== "done") return err(new BadReply({ ...reply, reason: "too_large", issues: [] }));
  const options = { maxBytes: Infinity, maxDepth, charset };
  const json = bytes.length ? toValue(bytes, options) : ok(undefined);
  return (json.isOk() ? await validateAsync(schema, json.value) : json).mapErr((error) => {
    const reason = bytes.length ? reasonOf(error) : "empty";
    return new BadReply({ ...reply, reason, issues: error.issues });
  });
}

export function reasonOf({ stage, issues }: ValidationError): BadReply["reason"] {
  if (stage === "schema") return "schema";
  const code = issues[0]?.code;
  return code === "too_deep" || code === "too_large" ? code : "invalid_json";
}

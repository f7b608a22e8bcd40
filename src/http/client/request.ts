import { Panic } from "../../index.js";
import { isObject, read } from "../../platform/values.js";
import { type Replacer, toJson } from "../response/json.js";
import type { Target } from "./errors.js";

/** What `fetch` takes first. */
export type FetchInput = string | URL | Request;

export const BAD_HEADER =
  "a header's name or value is invalid: look for a line break or a character past Latin-1";

/**
 * The Request for these arguments. It is made before `fetch` is called because `fetch` rejects with a
 * TypeError both for bad arguments and for a network failure. It throws a Panic for the first.
 *
 * @param template A Request that was given as the options, which a spread would have lost.
 */
export function toRequest(input: FetchInput, init: RequestInit, template?: Request): Request {
  assertUnsent(init.body ?? template ?? input);
  // Making a Request of another uses up that one's body, and the caller may want to send it again.
  const reusable = (given: Request): Request => (given.body && !init.body ? given.clone() : given);
  let request: Request;
  try {
    const source = isRequest(input) && !template?.body ? reusable(input) : input;
    // A Request that follows a signal keeps a listener on it until it is collected.
    request = new Request(template ? new Request(source, reusable(template)) : source, {
      ...init,
      signal: null,
    });
  } catch (cause) {
    // The platform's message for a bad URL or header quotes it, secrets and all.
    const problem = urlProblem(input) ?? headersProblem(init);
    throw problem
      ? new Panic(`fetchJson: ${problem}`)
      : new Panic("fetchJson: fetch does not accept these options", { cause });
  }
  // "localhost:3000/a" is a valid URL, whose scheme is "localhost".
  if (!/^(data:|blob:|[^/]*:\/\/)/.test(request.url)) {
    throw new Panic("fetchJson: the URL has no scheme: start it with http:// or https://");
  }
  if (!request.headers.has("accept")) {
    request.headers.set("accept", "application/json, application/problem+json");
  }
  if (isOneShot(init.body)) started.add(init.body);
  return request;
}

/** `value` as a body, whose type is the Content-Type unless one is given. Throws a Panic if JSON would lose any of it. */
export function jsonBody(value: unknown, replacer?: Replacer): Blob {
  return new Blob([toJson(value, "fetchJson: the body", replacer)], { type: "application/json" });
}

// A stream or an iterator that has ended looks like a new one, and may be sent as an empty body.
const started = new WeakSet<object>();

/** Notes that the iterator of an upload is being sent. Throws a Panic if it has been before. */
export function markSent(iterator: object): void {
  assertUnsent(iterator);
  started.add(iterator);
}

function isOneShot(body: unknown): body is object {
  return ["next", "getReader"].some((method) => typeof read(body, method) === "function");
}

/** @param source The body, or the Request that has it. */
function assertUnsent(source: unknown): void {
  if (read(source, "bodyUsed") === true || read(read(source, "body"), "locked") === true) {
    throw new Panic(
      "fetchJson: the Request's body has been read already: read a clone of it instead",
    );
  }
  const used = read(source, "locked") === true || read(source, "readableDidRead") === true;
  if (used || (isOneShot(source) && started.has(source))) {
    throw new Panic(
      "fetchJson: the body is a stream that has been read already: make a new one for each attempt",
    );
  }
}

/** What errors say of `request`. */
export function targetOf({ method, url }: Request): Target {
  // A URL's own `origin` is "null" for most schemes.
  const { protocol, host } = new URL(url);
  return { method, origin: host ? `${protocol}//${host}` : protocol };
}

/** The signal that `fetch` would follow: the one given, even if null, else that of the Request. */
export function signalOf(input: FetchInput, given?: AbortSignal | null): AbortSignal | undefined {
  if (given !== undefined) return given ?? undefined;
  return isRequest(input) ? input.signal : undefined;
}

function isRequest(input: FetchInput): input is Request {
  return isObject(input) && "signal" in input;
}

/** `input` as a URL, if it is one. The platform's error would quote it, secrets and all. */
export function toUrl(input: string | URL): URL | undefined {
  try {
    // A page resolves a relative URL against its own.
    return new URL(input, Reflect.get(globalThis, "location")?.href);
  } catch {
    return undefined;
  }
}

function urlProblem(input: FetchInput): string | undefined {
  if (isRequest(input)) return undefined;
  const url = toUrl(input);
  if (!url) return "the URL is malformed, or is not absolute";
  if (!url.username && !url.password) return undefined;
  return "the URL holds credentials: send them in an Authorization header";
}

function headersProblem({ headers }: RequestInit): string | undefined {
  try {
    new Headers(headers);
    return undefined;
  } catch {
    return BAD_HEADER;
  }
}

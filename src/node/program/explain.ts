import { toError } from "../../index.js";
import { isError, read } from "../../platform/values.js";

// These end the walk of a tree that is huge, or that getters make up as they are read.
const MAX_ERRORS = 50;
const MAX_MEMBERS = 5;

/**
 * A failure as a sentence for whoever ran the program: its message, and then what its causes and
 * members add to that. "fetch failed" alone does not say that a connection was refused.
 */
export function explain(failure: unknown): string {
  const seen = new Set<unknown>();

  /** What `error` says beyond `said`, the words of the errors around it. */
  const tell = (error: unknown, said: string): string => {
    if (error === undefined || error === null || seen.has(error)) return "";
    if (seen.size >= MAX_ERRORS) return "";
    seen.add(error);
    const message = messageOf(error);
    const code = [read(error, "code")].find((value) => typeof value === "string");
    // A message such as ListenError's has put its cause in words of its own, and has kept the code.
    const isRetold = said.includes(message) || (!!code && said.includes(`(${code})`));
    const own = isRetold ? "" : message;
    const context = `${said}\n${own}`;
    const members = membersOf(error).map((member) => tell(member, context));
    const inner = [...new Set([...members, tell(causeOf(error), context)])].filter(Boolean);
    const more = inner.length - MAX_MEMBERS;
    const rest = inner.slice(0, MAX_MEMBERS).join("; ") + (more > 0 ? `; and ${more} more` : "");
    if (message || rest) return own && rest ? `${own}: ${rest}` : own || rest;
    const name = code ?? String(read(error, "name") ?? "");
    return said.includes(name) ? "" : name;
  };
  return tell(failure, "") || messageOf(failure) || toError(failure).name;
}

function messageOf(error: unknown): string {
  return String(read(toError(error), "message") ?? "");
}

function causeOf(error: unknown): unknown {
  const cause = read(error, "cause");
  // Any other cause is data, such as a row or a reply, that was not meant to be shown.
  return isError(cause) || typeof cause === "string" ? cause : undefined;
}

/** The errors of an AggregateError, or the two of a SuppressedError. */
function membersOf(error: unknown): Error[] {
  const errors = read(error, "errors");
  const members = Array.isArray(errors)
    ? errors
    : [read(error, "error"), read(error, "suppressed")];
  return members.filter(isError);
}

import type { Suite } from "../rule-suite.js";

const HTTP = `import { type HttpError, route } from "errdefer/http";`;
const failingWith = (error: string, status: string, more = "") =>
  `${HTTP} log(route({}, function* () { return yield* failing<${error}>(); }, { ${more} status: { ${status} } }));`;
const AUTHED = `const authed = route.use(function* () { yield* failing<Denied>(); }, { status: { Denied: 403, Later: 409 } });`;

export const noUnusedStatus: Suite = {
  right: {
    "a tag of each kind": failingWith(
      `NotFound | "Busy" | { type: "Late" } | { kind: "Declined"; code: "E42"; name: "Card" }`,
      `NotFound: 404, Busy: 503, Late: 408, Declined: 402, E42: 402, "Card": 402`,
    ),
    "the tags that any route can have": failingWith(
      `never`,
      `Panic: 500, CleanupError: 500, Aborted: 503, TimedOut: 408`,
    ),
    "a client's error, by its own tag and as an HttpError": failingWith(
      `HttpError<"Sold">`,
      `Sold: 409, HttpError: 502`,
    ),
    "a class in errors, by its tag or its name": failingWith(
      `never`,
      `NotFound: 404, Gone: 410`,
      `errors: [NotFound, Gone],`,
    ),
    "a base class of a class that has a tag": `class Base { code = 1; } class Sub extends Base { readonly type = "Late"; } ${failingWith(`Sub`, `Late: 408, Sub: 400, Base: 400`)}`,
    "an error from catch": failingWith(`never`, `Denied: 403`, `catch: () => new Denied(),`),
    "a later property, where an earlier one may be missing": failingWith(
      `{ type?: "A"; kind: "B" }`,
      `A: 400, B: 400`,
    ),
    "a plain Error": failingWith(`Error`, `Any: 400`),
    "a tag that is any string": failingWith(`{ kind: "A"; code: string }`, `Any: 400`),
    "an error of which nothing is known": failingWith(`unknown`, `Any: 400`),
    "a handler that may throw any Error": `${HTTP} log(route({}, () => check(parse()), { status: { NotFound: 404 } }));`,
    "a middleware's table, and its error in a route's table": `${HTTP} ${AUTHED} log(authed({}, function* () {}, { status: { Denied: 404 } }));`,
    "a table that routes share": `${HTTP} const status = { NotFound: 404 }; log(route({}, function* () {}, { status }), route({}, function* () {}, { status: { ...status } }));`,
  },
  wrong: {
    "a mistyped key": [
      failingWith(`NotFound`, `NotFound: 404, «Timeout: 408», «"NotFund": { status: 404 }»`),
      "unused",
    ],
    "a mistyped kind": [failingWith(`{ kind: "Declined" }`, `«Decline: 402»`), "unused"],
    "a kind that a type hides": [
      failingWith(`{ type: "Late"; kind: "Slow" }`, `Late: 408, «Slow: 408»`),
      "unused",
    ],
    "an error that check throws and errors does not list": [
      `${HTTP} log(route({}, () => check(parse()), { errors: [Denied], status: { Denied: 403, «NotFound: 404» } }));`,
      "unused",
    ],
    "a key in a route with middleware": [
      `${HTTP} ${AUTHED} log(authed({}, function* () {}, { status: { «HttpError: 502» } }));`,
      "unused",
    ],
  },
};

import { Aborted, CleanupError, err, joinErrors, ok, Panic, wrapError } from "errdefer";
import { Holder, NotFound } from "./channels.js";

export const errors = [
  NotFound,
  Holder,
  CleanupError,
  Aborted,
  Array.isArray,
  (e) => e === "Busy" || e.type,
];

const pinned = (error) => Object.assign(error, { stack: `${error.name}\n    at job (job.js:1:1)` });

function ring() {
  const shared = { n: 1 };
  const value = { twice: [shared, shared] };
  value.self = value;
  return value;
}

function cleanupError() {
  const body = pinned(wrapError(pinned(new NotFound({ id: "7" })), "paying"));
  const closing = pinned(Object.assign(new TypeError("closed"), { code: "E_CLOSED" }));
  const joined = pinned(joinErrors(closing, "Busy"));
  return pinned(new CleanupError([joined], err(body)));
}

function cyclicCause() {
  const error = pinned(new NotFound({ id: "7" }));
  const cause = pinned(new Panic("bug", { cause: error }));
  return Object.defineProperty(error, "cause", { value: cause });
}

/** Results that come back as they were, each with the options to send it with. */
export const samples = {
  "plain value": [ok({ id: 7, tags: ["a"], note: null })],
  "no value": [ok(undefined)],
  "rich value": [ok({ at: new Date(0), results: [ok(1n), err("Busy")] })],
  "cyclic value": [ok(ring())],
  "declared error": [err(new NotFound({ id: "7" }))],
  "tagged object": [err({ type: "Late", by: 5 })],
  string: [err("Busy")],
  list: [err([new NotFound({ id: "7" }), "Busy"])],
  "rich fields": [
    err(
      new Holder({
        held: {
          missing: undefined,
          numbers: [NaN, Infinity, -Infinity, -0, 10n ** 20n],
          dates: [new Date("2020-01-02T03:04:05.678Z"), new Date(NaN)],
          map: new Map([[1, new Set(["a"])]]),
          bytes: [new Uint8Array([1, 255]), Buffer.from("hi"), new Uint16Array([258])],
          pattern: /a+/gi,
          url: new URL("https://example.com/a"),
          lookalike: { $errdefer: "bigint", value: "1" },
          error: new NotFound({ id: "8" }),
        },
      }),
    ),
  ],
  "trusted cleanup error": [err(cleanupError()), { trusted: true }],
  "trusted cyclic cause": [err(cyclicCause()), { trusted: true }],
  "trusted DOMException": [
    err(pinned(new Aborted({ cause: pinned(new DOMException("stop", "AbortError")) }))),
    { trusted: true },
  ],
};

/** Results of which a part stays behind. */
export const withheld = {
  "foreign error": [err(new Error("secret"))],
  panic: [err(new Panic("secret"))],
  "omitted field": [err(new Holder({ held: new WeakMap() }))],
};

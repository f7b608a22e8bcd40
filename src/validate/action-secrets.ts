import { isObject, read } from "../platform/values.js";
import { withhold } from "../wire/secrets.js";
import { type ValidationError, validationError } from "./schema/validation-error.js";

// Keeps what was typed into a secret field out of an action's answer.

const SECRET_NAME = /pass(word|wd|phrase|code)|pwd|secret|token/i;

const JSON_START = /^\s*[[{]/;
const JSON_KEY = /"[^"]*"(?=\s*:)/g;

// How valibot, zod 3 and ArkType end a message with the value, as the last transform left it.
const RECEIVED = /(?: but received |: Received |, received '| \(was (?!missing))[^]*/;

// A message may well hold such a text by chance: "a password needs 8 characters".
const COMMONPLACE = /^([a-z]*|.{0,2})$/i;

/** Whether the field `name`, or a key of the JSON in its `value`, is a secret or lies inside one. */
export function isSecret(name: string, value: unknown, secrets: readonly string[]): boolean {
  const isJson = typeof value === "string" && JSON_START.test(value);
  const keys = keysOf([name, ...((isJson && value.match(JSON_KEY)) || [])].join("."));
  // An index stands for every item.
  const isNamed = (secret: string): boolean =>
    keysOf(secret).every((key, at) => keys.includes(key) || (at > 0 && /^\d+$/.test(key)));
  return keys.some((key) => SECRET_NAME.test(key)) || secrets.some(isNamed);
}

/** `error` without the quotations of secrets in its messages. `form` is `input`, if that is a form. */
export function withoutSecrets(
  error: ValidationError,
  input: unknown,
  form: FormData | undefined,
  secrets: readonly string[],
): ValidationError {
  const fields = new Map(Array.from(form ?? [], ([name, value]) => [keysOf(name).join(), value]));
  const issues = error.issues.map((issue) => {
    const name = issue.path.join(".");
    const value = form ? fields.get(keysOf(name).join()) : issue.path.reduce(read, input);
    if (!isSecret(name, value, secrets)) return issue;
    const text = value == null || isObject(value) ? "" : String(value);
    const quotations = COMMONPLACE.test(text) ? [`"${text}"`] : [`"${text}"`, text];
    return { ...issue, message: withhold(issue.message.replace(RECEIVED, ""), quotations) };
  });
  return validationError(error.stage, issues, {});
}

/** The keys in a name, however it spells them: `cards[0].CVC` has "cards", "0" and "cvc". */
function keysOf(name: string): string[] {
  return name.toLowerCase().match(/[^.[\]"]+/g) ?? [];
}

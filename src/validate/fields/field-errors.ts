import type { ValidationIssue } from "../schema/validation-error.js";

/**
 * The messages by field of a ValidationError, of the HttpError for a route's 422, or of the serialized
 * form of either. A name is as a form spells it, such as `items[0].qty`, and `""` stands for the whole
 * form. An error that has no issues gives its message under `""`, and `undefined` gives `{}`. It imports
 * nothing, so it costs a page little.
 *
 * @example
 * const errors = fieldErrors(result.error); // { age: ["must be a decimal number, such as 12 or 1.5"] }
 */
export function fieldErrors(error: { readonly message: string } | null | undefined): {
  [name: string]: string[];
} {
  if (!error) return {};
  // A serialized error has its issues in `fields`.
  const listed = issuesOf(error) ?? issuesOf(Object(error).fields) ?? [];
  const byName = new Map<string, string[]>();
  for (const issue of listed.length ? listed : [{ message: error.message }]) {
    const steps = issue.path?.map((key, index) =>
      typeof key === "number" ? `[${key}]` : index ? `.${key}` : key,
    );
    const name = steps?.join("") ?? "";
    const message = issue.message ?? error.message;
    if (!byName.get(name)?.push(message)) byName.set(name, [message]);
  }
  return Object.fromEntries(byName);
}

function issuesOf(holder: unknown): readonly Partial<ValidationIssue>[] | undefined {
  const { issues, problem }: { issues?: unknown; problem?: { errors?: unknown } } = Object(holder);
  if (Array.isArray(issues)) return issues;
  // Another server's `errors` may hold anything.
  const isIssue = (each?: Partial<ValidationIssue>): boolean =>
    Array.isArray(each?.path) && typeof each.message === "string";
  return Array.isArray(problem?.errors) ? problem.errors.filter(isIssue) : undefined;
}

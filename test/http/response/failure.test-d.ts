import { defineError, err, type Result } from "errdefer";
import {
  client,
  type HttpError,
  type Problem,
  type ProblemResponse,
  route,
  toProblem,
} from "errdefer/http";
import type { ValidationIssue } from "errdefer/validate";
import { expectTypeOf, it } from "vitest";

class Upstream extends defineError("Upstream", (f: { said: number }) => `${f.said}`) {}
class CsvError extends Error {
  line = 1;
}
type Declined = { kind: "Declined"; wait: number };
declare const declined: Result<number, Declined>;

it("a kind or a class may have a status, and needs none", () => {
  route({}, () => declined);
  route({}, () => declined, { errors: [CsvError] });
  route.use(() => declined.map((n) => ({ n })));
  route({}, () => declined, {
    errors: [CsvError],
    status: {
      CsvError: { status: 400, fields: ({ line }: CsvError) => ({ line }) },
      Declined: {
        status: 402,
        fields: (error) => (expectTypeOf(error).toEqualTypeOf<Declined>(), {}),
      },
    },
  });
  // @ts-expect-error A type still needs a status.
  route({}, () => err({ type: "Late" } as const));
});

it("a status function gets its tag's error, and the client gets its 4xx statuses", async () => {
  const _routes = {
    "GET /": route(
      {},
      function* () {
        return (yield* declined) ? 1 : new Upstream({ said: 1 });
      },
      {
        status: {
          Declined: 402,
          Upstream: (error) => {
            expectTypeOf(error).toEqualTypeOf<Upstream>();
            return error.said === 404 ? 404 : 502;
          },
        },
      },
    ),
  };
  const _error = (await client<typeof _routes>("http://localhost")("GET /"))._unsafeUnwrapErr();
  expectTypeOf<Extract<typeof _error, { _tag: "Upstream" | "Declined" }>>().toEqualTypeOf<
    HttpError<"Upstream", 404, undefined> | HttpError<"Declined", 402, undefined>
  >();
  // @ts-expect-error The function gives no number.
  route({}, () => new Upstream({ said: 1 }), { status: { Upstream: () => "404" } });
});

it("toProblem takes any error, and gives what a Response can be made of", () => {
  const problem = toProblem(new Upstream({ said: 1 }), { status: { Upstream: (e) => e.said } });
  expectTypeOf(problem).toEqualTypeOf<ProblemResponse>();
  expectTypeOf(problem.body).toEqualTypeOf<Problem<ValidationIssue>>();
  Response.json(problem.body, problem);
  toProblem(JSON.parse("") as unknown, { status: { Upstream: (e: Upstream) => e.said, A: 404 } });
});

import type { Panic, Result, ResultAsync, SerializedError } from "errdefer";
import {
  fieldErrors,
  mustParse,
  parse,
  parseAsync,
  parseEnv,
  parseFields,
  parseFieldsAsync,
  parseJson,
  type SchemaOutput,
  type StandardSchema,
  type ValidationError,
  type ValidationIssue,
} from "errdefer/validate";
import * as v from "valibot";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";

type Failure = ValidationError | Panic;
const Port = z.object({ port: z.string().transform(Number) });

test("each form gives the schema's output", () => {
  expectTypeOf(parse(Port, 1)).toEqualTypeOf<Result<{ port: number }, Failure>>();
  expectTypeOf(parseAsync(Port, 1)).toEqualTypeOf<ResultAsync<{ port: number }, Failure>>();
  expectTypeOf(parseJson(Port, Buffer.of())).toEqualTypeOf<Result<{ port: number }, Failure>>();
  expectTypeOf(parseEnv(Port, process.env)).toEqualTypeOf<Result<{ port: number }, Failure>>();
  expectTypeOf(mustParse(Port, 1)).toEqualTypeOf<{ port: number }>();
  expectTypeOf<SchemaOutput<typeof Port>>().toEqualTypeOf<{ port: number }>();
});

test("fields give the schema's output, and their errors give lists of messages", () => {
  type Output = { port: number };
  expectTypeOf(parseFields(Port, new FormData())).toEqualTypeOf<Result<Output, Failure>>();
  expectTypeOf(parseFieldsAsync(Port, {})).toEqualTypeOf<ResultAsync<Output, Failure>>();
  expectTypeOf(fieldErrors).returns.toEqualTypeOf<{ [name: string]: string[] }>();
  expectTypeOf<Failure | SerializedError | undefined>().toExtend<
    Parameters<typeof fieldErrors>[0]
  >();
});

test("any Standard Schema is accepted", () => {
  expectTypeOf(mustParse(mini.string(), 1)).toEqualTypeOf<string>();
  expectTypeOf(mustParse(z3.number().optional(), 1)).toEqualTypeOf<number | undefined>();
  expectTypeOf(mustParse(v.array(v.boolean()), 1)).toEqualTypeOf<boolean[]>();
  const generic = <T>(schema: StandardSchema<T>): Result<T, Failure> => parse(schema, 1);
  expectTypeOf(generic(z.date())).toEqualTypeOf<Result<Date, Failure>>();
});

test("a ValidationError's fields are typed", () => {
  expectTypeOf<ValidationError["_tag"]>().toEqualTypeOf<"ValidationError">();
  expectTypeOf<ValidationError["message"]>().toEqualTypeOf<string>();
  expectTypeOf<ValidationError["stage"]>().toEqualTypeOf<"json" | "schema">();
  expectTypeOf<ValidationError["issues"]>().toEqualTypeOf<readonly ValidationIssue[]>();
  expectTypeOf<ValidationError["line"]>().toEqualTypeOf<number | undefined>();
});

test("misuse does not compile", () => {
  // @ts-expect-error A shape is not a schema.
  parse({ port: z.string() }, 1);
  // @ts-expect-error A parsed value goes to `parse`.
  parseJson(Port, { port: "1" });
  // @ts-expect-error The text was not awaited.
  parseJson(Port, Promise.resolve(""));
  // @ts-expect-error A limit is a number.
  parseJson(Port, "", { maxBytes: "1mb" });
  // @ts-expect-error The variables must be given.
  parseEnv(Port);
});

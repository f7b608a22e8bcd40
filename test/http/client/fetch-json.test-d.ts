import type { Aborted, Panic, ResultAsync, TimedOut } from "errdefer";
import { type BadReply, fetchJson, type HttpError, type NetworkError } from "errdefer/http";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

const Id = z.string().transform(Number);
type Always = NetworkError | HttpError | BadReply | Panic;
declare const url: string;
declare const signal: AbortSignal;
declare const init: RequestInit;

test("the value is the schema's output", () => {
  expectTypeOf(fetchJson(Id, url)).toEqualTypeOf<ResultAsync<number, Always>>();
  expectTypeOf(fetchJson(Id.optional(), new URL(url), { method: "DELETE" })).toEqualTypeOf<
    ResultAsync<number | undefined, Always>
  >();
});

test("Aborted and TimedOut are in the type only when they can happen", () => {
  type Abortable = ResultAsync<number, Always | Aborted>;
  expectTypeOf(fetchJson(Id, url, { signal })).toEqualTypeOf<Abortable>();
  expectTypeOf(fetchJson(Id, url, init)).toEqualTypeOf<Abortable>();
  expectTypeOf(fetchJson(Id, new Request(url))).toEqualTypeOf<Abortable>();
  expectTypeOf(fetchJson(Id, url, { timeout: 5 })).toEqualTypeOf<
    ResultAsync<number, Always | TimedOut>
  >();
});

test("slips do not compile", () => {
  // @ts-expect-error the schema comes first
  fetchJson(url, Id);
  // @ts-expect-error a body is not serialized for you
  fetchJson(Id, url, { method: "POST", body: { id: 1 } });
  // @ts-expect-error a limit is a number of bytes
  fetchJson(Id, url, { maxBytes: "1mb" });
});

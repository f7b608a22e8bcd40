import { defineError, err, type Fault } from "errdefer";
import { type DatabaseError, pgCursor, type PgTransaction } from "errdefer/db";
import { ndjson, route, sse } from "errdefer/http";
import { type FsError, readNdjson } from "errdefer/node";
import { type Source, source } from "errdefer/streams";
import {
  type NdjsonLine,
  parseNdjson,
  type ReadError,
  type ValidationError,
} from "errdefer/validate";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Gone extends defineError("Gone", () => "gone") {}
declare const tx: PgTransaction;
declare const request: Request;

const events = source(async function* () {
  yield { data: 1 };
  yield* err(new Gone());
});

test("the errors of a feed's Source need statuses", () => {
  route({}, () => ndjson(events), { status: { Gone: 410 } });
  route({}, async () => sse(events), { status: { Gone: 410 } });
  route({}, () => ndjson([1, 2]));
  // @ts-expect-error Gone has no status.
  route({}, () => ndjson(events));
  // @ts-expect-error Gone has no status.
  route({}, () => sse(events), { status: {} });
  const exporting = async function* () {
    yield* tx.query("select 1");
    return ndjson(events);
  };
  route({}, exporting, { status: { DatabaseError: 503, Gone: 410 } });
  // @ts-expect-error Gone has no status.
  route({}, exporting, { status: { DatabaseError: 503 } });
});

test("sse takes only events", () => {
  // @ts-expect-error A string is no event.
  void sse(["text"]);
  // @ts-expect-error A row has no data.
  void sse(pgCursor<{ id: number }>(tx, ""));
});

test("each source names its items and its errors", () => {
  type Lines<E> = Source<NdjsonLine<number>, E | ValidationError | Fault>;
  const chunks = source(async function* () {
    yield new Uint8Array();
    return new Gone();
  });
  expectTypeOf(readNdjson(z.number(), "a")).toEqualTypeOf<Lines<FsError>>();
  expectTypeOf(parseNdjson(z.number(), request.body)).toEqualTypeOf<Lines<ReadError>>();
  expectTypeOf(parseNdjson(z.number(), chunks)).toEqualTypeOf<Lines<ReadError | Gone>>();
  expectTypeOf(pgCursor<number>(tx, "")).toEqualTypeOf<Source<number, DatabaseError | Fault>>();
});

import { initTRPC, TRPCError } from "@trpc/server";
import { defineError, type Result, scope } from "errdefer";
import { pgTransaction, transaction } from "errdefer/db";
import type { Pool } from "pg";
import { z } from "zod";

class SoldOut extends defineError("SoldOut", "no seats are left") {}

function unwrap<T>(result: Result<T, Error>): T {
  if (result.isOk()) return result.value;
  const cause = result.error;
  if (cause instanceof TRPCError) throw cause;
  if (cause instanceof SoldOut) throw new TRPCError({ code: "CONFLICT", cause });
  // Without a message of its own, tRPC sends that of the cause to the client.
  throw new TRPCError({ code: "INTERNAL_SERVER_ERROR", message: "internal error", cause });
}

const t = initTRPC.context<{ pool: Pool }>().create();

const transactional = t.procedure.use(async ({ ctx, next, signal }) => {
  const result = await transaction(
    (signal) => pgTransaction(ctx.pool, { signal, cancel: true }),
    async function* (tx) {
      const outcome = await next({ ctx: { tx } });
      // A failure resolves too. Returning its error is what rolls back.
      return outcome.ok ? outcome : outcome.error;
    },
    { signal },
  );
  return unwrap(result);
});

export const appRouter = t.router({
  book: transactional.input(z.object({ seat: z.number() })).mutation(async ({ ctx, input }) => {
    const result = await scope(async function* () {
      yield* ctx.tx.query("insert into bookings values ($1)", [input.seat]);
      const taken = yield* ctx.tx.query("update stock set seats = seats - 1 where seats > 0");
      return taken.rowCount ? { seat: input.seat } : new SoldOut();
    });
    return unwrap(result);
  }),
});

import { err, must } from "errdefer";
import { type PgTransaction, pgTransaction, transaction } from "errdefer/db";
import type { Pool } from "pg";

export async function respond(
  pool: Pool,
  handle: (tx: PgTransaction) => Promise<Response>,
): Promise<Response> {
  const result = await transaction(
    () => pgTransaction(pool),
    async function* (tx) {
      const response = await handle(tx);
      return response.status < 400 ? response : err(response);
    },
  );
  return result.isErr() && result.error instanceof Response ? result.error : must(result);
}

import { defineError, type Scope, scope } from "errdefer";
import { type PgPool, pgTransaction } from "errdefer/db";
import { route } from "errdefer/http";
import { mustParse } from "errdefer/validate";
import { z } from "zod";

class NoSuchOrder extends defineError("NoSuchOrder", (f: { id: number }) => `no order ${f.id}`) {}

class OutOfStock extends defineError(
  "OutOfStock",
  (f: { sku: string; quantity: number }) => `cannot supply ${f.quantity} of ${f.sku}`,
) {}

const Item = z.object({
  sku: z.string().regex(/^[a-z\d-]{1,40}$/),
  quantity: z.int().min(1).max(1000),
});
const NewOrder = z.object({ items: z.array(Item).min(1).max(100) });
const Order = NewOrder.extend({ id: z.int() });

export function createTables(pool: PgPool, parent: Scope) {
  return scope(
    async function* (s) {
      const tx = yield* s.use(pgTransaction(pool));
      yield* tx.query(
        "create table if not exists stock (sku text primary key, count int not null)",
      );
      yield* tx.query("create table if not exists orders (id serial primary key, items jsonb)");
      yield* tx.query("insert into stock values ('mug', 10), ('pen', 3) on conflict do nothing");
    },
    { name: "create tables", parent },
  );
}

export function placeOrder(pool: PgPool) {
  return route(
    { body: NewOrder },
    async function* ({ body }, s) {
      const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
      // Every order locks its rows in the same sequence, so two cannot deadlock.
      for (const item of [...body.items].sort((a, b) => a.sku.localeCompare(b.sku))) {
        const taken = yield* tx.query(
          "update stock set count = count - $2 where sku = $1 and count >= $2",
          [item.sku, item.quantity],
        );
        // Failing rolls back, which puts the earlier items back in stock.
        if (taken.rowCount === 0) return new OutOfStock(item);
      }
      const { rows } = yield* tx.query("insert into orders (items) values ($1) returning *", [
        JSON.stringify(body.items),
      ]);
      const order = mustParse(Order, rows[0]);
      return Response.json(order, { status: 201, headers: { location: `/orders/${order.id}` } });
    },
    { name: "place order", status: { OutOfStock: 409, DatabaseError: 503 } },
  );
}

export function getOrder(pool: PgPool) {
  return route(
    { params: z.object({ id: z.coerce.number().pipe(z.int32()) }) },
    async function* ({ params }, s) {
      const tx = yield* s.use(
        pgTransaction(pool, { readOnly: true, signal: s.signal, cancel: true }),
      );
      const { rows } = yield* tx.query("select * from orders where id = $1", [params.id]);
      if (!rows[0]) return new NoSuchOrder(params);
      // A stored row that does not fit is this service's bug, not the client's: a 500, not a 422.
      return mustParse(Order, rows[0], `order ${params.id} is corrupt`);
    },
    { name: "get order", status: { NoSuchOrder: 404, DatabaseError: 503 } },
  );
}

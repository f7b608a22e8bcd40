import { defineError, panic, type Scope, scope } from "errdefer";
import { type PgPool, pgTransaction } from "errdefer/db";
import { z } from "zod";
import { tenantRoute } from "./access.js";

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
const Order = NewOrder.extend({ id: z.int() }).meta({ id: "Order" });
type Order = z.output<typeof Order>;

export function createTables(pool: PgPool, parent: Scope) {
  return scope(
    async function* (s) {
      const tx = yield* s.use(pgTransaction(pool));
      yield* tx.query(
        "create table if not exists stock (sku text primary key, count int not null)",
      );
      yield* tx.query("create table if not exists orders (id serial primary key, items jsonb)");
      yield* tx.query("alter table orders add column if not exists tenant text");
      yield* tx.query("insert into stock values ('mug', 10), ('pen', 3) on conflict do nothing");
    },
    { name: "create tables", parent },
  );
}

export function orderRoutes(pool: PgPool, tokens: Record<string, string>) {
  const tenanted = tenantRoute(tokens);

  const placeOrder = tenanted(
    { body: NewOrder, response: Order },
    // The transaction begins here and not in a middleware, so a slow upload holds no connection.
    async function* ({ params, body }, s) {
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
      const { rows } = yield* tx.query<Order>(
        "insert into orders (tenant, items) values ($1, $2) returning *",
        [params.tenant, JSON.stringify(body.items)],
      );
      return rows[0] ?? panic("the insert returned no row");
    },
    {
      name: "place order",
      success: { status: 201, headers: ({ id }) => ({ location: `orders/${id}` }) },
      status: { OutOfStock: { status: 409, fields: ({ sku }) => ({ sku }) } },
    },
  );

  const getOrder = tenanted(
    { params: z.object({ id: z.coerce.number().pipe(z.int32()) }), response: Order },
    async function* ({ params: { tenant, id } }, s) {
      const tx = yield* s.use(
        pgTransaction(pool, { readOnly: true, signal: s.signal, cancel: true }),
      );
      const { rows } = yield* tx.query<Order>(
        "select * from orders where tenant = $1 and id = $2",
        [tenant, id],
      );
      // `response` drops the tenant column. A row that does not fit it is this service's bug: a 500.
      return rows[0] ?? new NoSuchOrder({ id });
    },
    { name: "get order", status: { NoSuchOrder: 404 } },
  );

  return { "POST /:tenant/orders": placeOrder, "GET /:tenant/orders/:id": getOrder };
}

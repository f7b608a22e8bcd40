import { attempt, type Fault, fromNullable, matchError, type Panic, scope } from "errdefer";
import { err, type Result, type ResultAsync } from "neverthrow";
import { Declined, type Item, type NotFound, type OrderError, type Shop } from "./shop.js";

export async function respond(shop: Shop, sku: string): Promise<string> {
  const result = await placeOrder(shop, sku);
  if (result.isOk()) return result.value;
  return matchError(result.error, {
    NotFound: (error) => `no ${error.sku}`,
    SoldOut: () => "sold out",
    Declined: (error) => `declined: ${error.message}`,
    _: () => "try again later",
  });
}

export function placeOrder(shop: Shop, sku: string): ResultAsync<string, OrderError | Fault> {
  return scope(async function* (s) {
    const item = yield* findItem(shop, sku);
    if (!item.stock) return err({ kind: "SoldOut" } as const);
    item.stock--;
    s.errdefer(() => item.stock++);
    return yield* charge(shop, item.cents);
  });
}

export function charge(shop: Shop, cents: number): ResultAsync<string, Declined | Panic> {
  return attempt(() => shop.pay(cents), { errors: [Declined] });
}

export function findItem(shop: Shop, sku: string): Result<Item, NotFound> {
  return fromNullable(shop.items.get(sku), () => ({ type: "NotFound", sku }));
}

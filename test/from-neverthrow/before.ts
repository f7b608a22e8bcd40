import { err, ok, type Result, ResultAsync, safeTry } from "neverthrow";
import { Declined, type Item, type NotFound, type OrderError, type Shop } from "./shop.js";

export async function respond(shop: Shop, sku: string): Promise<string> {
  const result = await placeOrder(shop, sku);
  if (result.isOk()) return result.value;
  if (result.error instanceof Declined) return `declined: ${result.error.message}`;
  return "type" in result.error ? `no ${result.error.sku}` : "sold out";
}

export function placeOrder(shop: Shop, sku: string): ResultAsync<string, OrderError> {
  return safeTry(async function* () {
    const item = yield* findItem(shop, sku);
    if (!item.stock) return err({ kind: "SoldOut" } as const);
    item.stock--;
    return ok(yield* charge(shop, item.cents).orTee(() => item.stock++));
  });
}

export function charge(shop: Shop, cents: number): ResultAsync<string, Declined> {
  return ResultAsync.fromPromise(shop.pay(cents), (thrown) => thrown as Declined);
}

export function findItem(shop: Shop, sku: string): Result<Item, NotFound> {
  const item = shop.items.get(sku);
  return item ? ok(item) : err({ type: "NotFound", sku });
}

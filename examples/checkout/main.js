// Places two orders, and kills a worker in the middle of each.
import { resultOf } from "errdefer/temporal";
import { main } from "errdefer/node";
import { NoCourier, OutOfStock } from "./errors.ts";
import { startFleet } from "./fleet.js";

await main(async (s) => {
  const fleet = await startFleet(s, (line) => console.log(`  ${line}`));

  for (const [order, fatal] of [
    [{ id: "order-1", item: "kettle", city: "Lisbon" }, "charge"],
    [{ id: "order-2", item: "kettle", city: "Atlantis" }, "refund"],
  ]) {
    console.log(`${order.id}: a ${order.item} for ${order.city}`);
    const [, handle] = await Promise.all([fleet.killIn(fatal, order.id), fleet.place(order)]);
    const result = await resultOf(handle, { errors: [OutOfStock, NoCourier] });
    console.log(`  result: ${result.isOk() ? result.value.parcel : result.error}`);
    console.log(`  effects: ${fleet.effectsOf(order.id).join(", ")}\n`);
  }
});

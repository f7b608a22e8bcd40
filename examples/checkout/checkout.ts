import type { Scope } from "errdefer";
import type { StepProxy } from "errdefer/temporal";
import type { Order, Steps } from "./steps.js";

/** The body of a checkout. It runs in `saga` with a proxy, or in `scope` with the steps themselves. */
export function checkoutWith(steps: StepProxy<Steps>) {
  return async function* (s: Scope, order: Order) {
    const reservation = yield* steps.reserve(order);
    s.errdefer(() => steps.release(reservation));

    const payment = yield* steps.charge(reservation);
    s.errdefer(() => steps.refund(payment));

    const parcel = yield* steps.ship(order);
    return { parcel, cents: payment.cents, paidAt: payment.at };
  };
}

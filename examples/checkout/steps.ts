import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { guard } from "errdefer";
import type { StepContext } from "errdefer/temporal";
import { NoCourier, OutOfStock } from "./errors.js";

export interface Order {
  readonly id: string;
  readonly item: string;
  readonly city: string;
}

export interface Reservation {
  readonly order: string;
  readonly cents: bigint;
}

export interface Payment extends Reservation {
  readonly at: Date;
}

export type Steps = ReturnType<typeof stepsOf>;

/** The steps of a checkout. A folder stands in for the warehouse, the bank and the courier. */
export function stepsOf(shop: string) {
  // An effect is a file named by its key. Like a payment provider, it does one key's work once.
  async function record(effect: string, order: string, step: StepContext): Promise<void> {
    await mkdir(join(shop, order), { recursive: true });
    await writeFile(join(shop, order, `${effect}.${encodeURIComponent(step.idempotencyKey)}`), "");
  }

  // In a generator a throw is a Panic, which Temporal retries. A returned error is the answer.
  return {
    reserve: guard(async function* (this: StepContext, { id, item }: Order) {
      if (item === "piano") return new OutOfStock({ item, backOn: new Date("2030-01-01") });
      await record("reserve", id, this);
      return { order: id, cents: 1999n };
    }),
    release: guard(async function* (this: StepContext, reservation: Reservation) {
      await record("release", reservation.order, this);
    }),
    charge: guard(async function* (this: StepContext, reservation: Reservation) {
      await record("charge", reservation.order, this);
      return { ...reservation, at: new Date() };
    }),
    refund: guard(async function* (this: StepContext, payment: Payment) {
      await record("refund", payment.order, this);
    }),
    ship: guard(async function* (this: StepContext, { id, city }: Order) {
      if (city === "Atlantis") return new NoCourier({ city });
      await record("ship", id, this);
      return `parcel for ${id}`;
    }),
  };
}

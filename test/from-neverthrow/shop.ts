// The errors and the state of a program that was written for neverthrow. No step changes this file.

export type NotFound = { type: "NotFound"; sku: string };
export type SoldOut = { kind: "SoldOut" };

export class Declined extends Error {
  override readonly name = "Declined";
}

export type OrderError = NotFound | SoldOut | Declined;
export type Item = { cents: number; stock: number };

export interface Shop {
  items: Map<string, Item>;
  /** Gives a receipt, or rejects with a Declined. */
  pay(cents: number): Promise<string>;
}

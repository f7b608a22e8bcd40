import { defineError } from "errdefer";

export class OutOfStock extends defineError(
  "OutOfStock",
  (f: { item: string; backOn: Date }) => `${f.item} is out of stock`,
) {}

export class NoCourier extends defineError(
  "NoCourier",
  (f: { city: string }) => `no courier goes to ${f.city}`,
) {}

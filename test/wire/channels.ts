import { defineError } from "errdefer";

export class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}
export class Holder extends defineError("Holder", (_: { held: unknown }) => "holds a value", {
  stack: false,
}) {}

export const throughJson = (data: unknown): unknown => JSON.parse(JSON.stringify(data));

export const channels: [string, (data: unknown) => unknown][] = [
  ["JSON", throughJson],
  ["structuredClone", (data) => structuredClone(data)],
];

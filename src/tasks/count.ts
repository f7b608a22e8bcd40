import { Panic } from "../errors/panic.js";

/** Throws a Panic that names the option unless `count` is a whole number from 1 up, or Infinity. */
export function assertCount(name: string, count: number): void {
  if (!(Number.isInteger(count) || count === Infinity) || count < 1) {
    throw new Panic(`${name} must be a whole number from 1 up, not ${String(count)}`);
  }
}

import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { check, ok, scope } from "errdefer";
import { tempDir } from "errdefer/node";
import { proxySteps, saga } from "errdefer/temporal";
import { expect, test } from "vitest";
import { checkoutWith } from "../../examples/checkout/checkout.js";
import { NoCourier } from "../../examples/checkout/errors.js";
import { stepsOf } from "../../examples/checkout/steps.js";

async function checkOut(city: string) {
  const outcome = await scope(async function* (s) {
    const shop = yield* s.use(tempDir());
    const checkout = checkoutWith({ ...stepsOf(shop), ...{ idempotencyKey: "key" } });
    const result = await scope((t) => checkout(t, { id: "7", item: "kettle", city }));
    return { result, effects: (await readdir(join(shop, "7"))).sort() };
  });
  return check(outcome);
}

test("a saga's body ships in a plain scope, with the steps called directly", async () => {
  const { result, effects } = await checkOut("Lisbon");
  expect(result).toEqual(ok({ parcel: "parcel for 7", cents: 1999n, paidAt: expect.any(Date) }));
  expect(effects).toEqual(["charge.key", "reserve.key", "ship.key"]);
});

test("and compensates there", async () => {
  const { result, effects } = await checkOut("Atlantis");
  expect(result._unsafeUnwrapErr()).toBeInstanceOf(NoCourier);
  expect(effects).toEqual(["charge.key", "refund.key", "release.key", "reserve.key"]);
});

test("a saga or a proxied step that is called outside a workflow says so", async () => {
  await expect(saga(() => 1)()).rejects.toThrow("only in a Temporal workflow");
  const steps = proxySteps<{ ship(): void }>({ startToCloseTimeout: "1m" });
  expect(String((await steps.ship())._unsafeUnwrapErr())).toMatch(/^Panic: .*Workflow/);
});

test("a proxy is not taken for a promise", async () => {
  const steps = proxySteps<object>({ startToCloseTimeout: "1m" });
  expect((await Promise.resolve(steps)) === steps).toBe(true);
});

test("nonsense is refused as the workflow is declared", () => {
  expect(() => saga(undefined as never)).toThrow("saga takes a function");
  expect(() => proxySteps<object>({})).toThrow("startToCloseTimeout");
  expect(() => proxySteps<object>({ errors: [undefined as never] })).toThrow("list of classes");
});

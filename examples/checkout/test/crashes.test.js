import { Aborted, check, ok, openScope } from "errdefer";
import { resultOf } from "errdefer/temporal";
import { afterAll, beforeAll, expect, test } from "vitest";
import { NoCourier, OutOfStock } from "../errors.ts";
import { startFleet } from "../fleet.js";

const errors = [OutOfStock, NoCourier];
const SHIPPED = ["charge", "reserve", "ship"];
const UNDONE = ["charge", "refund", "release", "reserve"];

const s = openScope();
let fleet;
beforeAll(async () => void (fleet = await startFleet(s)));
afterAll(async () => void check(await s.close(ok())));

async function expectRightEnd(handle, city) {
  const result = await resultOf(handle, { errors });
  if (city === "Lisbon") {
    const parcel = `parcel for ${handle.workflowId}`;
    expect(check(result)).toEqual({ parcel, cents: 1999n, paidAt: expect.any(Date) });
  } else {
    expect(result.error).toBeInstanceOf(NoCourier);
  }
  expect(fleet.effectsOf(handle.workflowId)).toEqual(city === "Lisbon" ? SHIPPED : UNDONE);
}

test.for([
  ["reserve", "Lisbon"],
  ["charge", "Lisbon"],
  ["ship", "Lisbon"],
  ["ship", "Atlantis"],
  ["refund", "Atlantis"],
  ["release", "Atlantis"],
])("a worker is killed in %s of an order for %s, and every order ends right", async (row) => {
  const [step, city] = row;
  const id = row.join("-");
  const killed = fleet.killIn(step, id);
  // The others are wherever they happen to be when the worker dies.
  const cities = [city, "Lisbon", "Atlantis", "Lisbon", "Atlantis"];
  const handles = await Promise.all(
    cities.map((city, i) => fleet.place({ id: i ? `${id}-${i}` : id, item: "kettle", city })),
  );
  await Promise.all([killed, ...handles.map((handle, i) => expectRightEnd(handle, cities[i]))]);

  const { events } = await handles[0].fetchHistory();
  const attempts = events.map((event) => event.activityTaskStartedEventAttributes?.attempt);
  expect(attempts.some((attempt) => attempt > 1)).toBe(true);
});

test("an order is cancelled as its worker dies with the charge made, and is refunded", async () => {
  const placing = Promise.resolve().then(() =>
    fleet.place({ id: "cancelled", item: "kettle", city: "Lisbon" }),
  );
  await fleet.killIn("charge", "cancelled", async () => (await placing).cancel());
  const result = await resultOf(await placing, { errors });
  expect(result.error).toBeInstanceOf(Aborted);
  expect(fleet.effectsOf("cancelled")).toEqual(UNDONE);
});

test("an order that is out of stock has no effect, and says when to come back", async () => {
  const handle = await fleet.place({ id: "piano", item: "piano", city: "Lisbon" });
  const { error } = await resultOf(handle, { errors });
  expect(error).toBeInstanceOf(OutOfStock);
  expect(error.backOn).toEqual(new Date("2030-01-01"));
  expect(fleet.effectsOf("piano")).toEqual([]);
});

import { acquire, must, onFault, scope } from "errdefer";
import { tempDir } from "errdefer/node";
import { sweep } from "errdefer/testing";
import { testScope } from "errdefer/vitest";
import { expect, test, vi } from "vitest";
import { type Mailer, openApp } from "./app.js";

const booking = (seat: string) =>
  new Request("http://localhost/bookings", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ seat, email: "me@example.com" }),
  });

test("a seat is free again if its ticket was not sent", async () => {
  const send = vi.fn<Mailer["send"]>().mockRejectedValueOnce(new Error("mail is down"));
  const openMailer = () =>
    acquire(
      () => ({ send }),
      () => {},
    );

  const s = testScope(); // It closes when the test ends.
  const logFault = vi.fn();
  s.defer(onFault(logFault)); // With no listener, the 503 would be printed.
  const dir = must(await s.use(tempDir()));
  const app = must(await s.use(openApp(dir, { openMailer })));

  expect((await app(booking("A1"))).status).toBe(503);
  expect((await app(booking("A1"))).status).toBe(200);
  expect((await app(booking("A1"))).status).toBe(409);
  expect(send).toHaveBeenCalledTimes(2);
  expect(logFault).toHaveBeenCalledOnce();
});

test("nothing leaks, whichever open or release fails", async () => {
  const startAndStop = () =>
    scope(async function* (s) {
      const dir = yield* s.use(tempDir());
      yield* s.use(openApp(dir));
    });

  expect(must(await sweep(startAndStop))).toHaveLength(6); // three opens, three releases
});

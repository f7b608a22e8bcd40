// errdefer/testing under Jest, as CommonJS. ts-jest checks the types of this file as it runs it.

import { readFile } from "node:fs/promises";
import { expect as importedExpect } from "@jest/globals";
import { acquire, attempt, attemptSync, err, must, ok, Panic, type Result, scope } from "errdefer";
import { sqliteTransaction } from "errdefer/db";
import { matchers, sweep, SweepFailed } from "errdefer/testing";
import Database from "libsql";

expect.extend(matchers);

class Declined extends Error {
  constructor(readonly card = "visa") {
    super("no");
  }
}
class Expired extends Error {
  constructor(readonly card = "visa") {
    super("no");
  }
}

const paid: Result<{ id: number }, Declined | "Busy"> = ok({ id: 7 });
const declined: Result<{ id: number }, Declined | "Busy"> = err(new Declined());

describe("the matchers", () => {
  it("tell apart two errors that toEqual takes for one", () => {
    expect(declined).toEqual(err(new Expired()));
    expect(declined).toBeErr(new Declined());
    expect(declined).not.toBeErr(new Expired());
    expect(declined).not.toBeErr(new Declined("amex"));
    expect(declined).toBeErr(Declined);
    expect(declined).not.toBeErr(Expired);
  });

  it("take asymmetric matchers, and work under resolves and rejects", async () => {
    expect(paid).toBeOk({ id: expect.any(Number) });
    expect(paid).not.toBeOk({ id: 8 });
    await expect(attempt(() => declined)).resolves.toBeErr(Declined);
    await expect(Promise.reject(new Panic("lost"))).rejects.toPanic("lost");
    await expect(async () => must(declined)).toPanic(/no/);
    expect(() => must(paid)).not.toPanic();
  });

  it("say what they got when they fail", () => {
    expect(() => expect(declined).toBeOk()).toThrow(/expected an Ok, but got an Err:[^]*\| .*no/);
    expect(() => expect(paid).toBeOk({ id: 8 })).toThrow('Ok({"id": 8}), but got Ok({"id": 7})');
    expect(() => expect(attempt(() => 1)).not.toBeErr()).toThrow("toBeErr got a promise");
  });

  it("are typed by the Result, on the global expect and on that of @jest/globals", () => {
    // @ts-expect-error The id is a number.
    expect(paid).not.toBeOk({ id: "7" });
    // @ts-expect-error This is not one of its errors.
    expect(declined).not.toBeErr("Bsuy");
    importedExpect(paid).toBeOk({ id: 7 });
    importedExpect(declined).toBeErr(Declined);
    // @ts-expect-error The id is a number.
    importedExpect(paid).not.toBeOk({ id: "7" });
  });
});

describe("sweep", () => {
  it("fails each step of a transaction, and no row outlives a failure", async () => {
    const db = new Database(":memory:");
    db.exec("create table orders (id)");
    const job = () => {
      db.exec("delete from orders");
      return scope(async function* (s) {
        const tx = yield* s.use(sqliteTransaction(db));
        yield* tx.query("insert into orders values (1)");
      });
    };
    const rows = () => db.prepare("select * from orders").all().length;
    const steps = must(
      await sweep(job, { check: ({ result }) => expect(rows()).toBe(result.isOk() ? 1 : 0) }),
    );
    db.close();
    expect(steps.map(({ kind }) => kind)).toEqual(
      expect.arrayContaining(["open", "commit", "rollback"]),
    );
  });

  it("finds a leak, and names this file", async () => {
    const result = await sweep(async () => {
      const [, closeFirst] = must(await acquire(() => 1, Number, { name: "first" }));
      const [, closeSecond] = must(await acquire(() => 2, Number));
      await Promise.all([closeSecond(), closeFirst()]);
    });
    expect(result).toBeErr(SweepFailed);
    expect(result._unsafeUnwrapErr().message).toMatch(/"first", acquired at testing\.spec\.ts:/);
  });
});

describe("an error of Node's own, which under Jest is of another realm", () => {
  it("is matched by `errors: [Error]`", async () => {
    const result = await attempt(() => readFile("missing"), { errors: [Error] });
    const error = result._unsafeUnwrapErr();
    expect(error).not.toBeInstanceOf(Error);
    expect(error).toMatchObject({ code: "ENOENT" });
  });

  it("is matched by `errors: [SyntaxError]`, and by no other class", async () => {
    const read = () => new Response("{").json();
    await expect(read()).rejects.not.toBeInstanceOf(SyntaxError);
    expect(await attempt(read, { errors: [SyntaxError] })).toBeErr(SyntaxError);
    expect(await attempt(read, { errors: [SyntaxError] })).not.toPanic();
    expect(await attempt(read, { errors: [RangeError] })).toPanic();
    expect(attemptSync(() => JSON.parse("{"), { errors: [SyntaxError] })).toBeErr(SyntaxError);
  });
});

import { Controller, Get, type INestApplication, NotFoundException } from "@nestjs/common";
import { Test } from "@nestjs/testing";
import { err, onFault, scope } from "errdefer";
import Database from "libsql";
import { map } from "rxjs";
import { Bookings } from "./bookings";
import { unwrap } from "./results";

@Controller("old")
class Unconverted {
  @Get("plain")
  plain() {
    return { value: 1 };
  }

  @Get("missing")
  missing() {
    throw new NotFoundException("gone");
  }
}

@Controller("missing")
class Missing {
  @Get("returned")
  returned() {
    return scope(() => new NotFoundException("gone"));
  }

  @Get("wrapped")
  wrapped() {
    return err(new NotFoundException("gone"));
  }
}

let app: INestApplication;
let db: Database.Database;

beforeEach(async () => {
  db = new Database(":memory:");
  db.exec("create table bookings (show); create table shows as select 'Tosca' name, 1 seats");
  const module = await Test.createTestingModule({
    controllers: [Bookings, Missing, Unconverted],
    providers: [{ provide: "db", useValue: db }],
  }).compile();
  app = module.createNestApplication();
  app.useGlobalInterceptors({ intercept: (host, next) => next.handle().pipe(map(unwrap(host))) });
  await app.listen(0, "127.0.0.1");
});

afterEach(async () => {
  await app.close();
  db.close();
});

async function call(path: string, init?: RequestInit) {
  const response = await fetch(`${await app.getUrl()}/${path}`, init);
  const type = response.headers.get("content-type")?.split(";")[0];
  return { status: response.status, type, body: JSON.parse(await response.text()) };
}

const headers = { "content-type": "application/json" };
const book = (show: unknown) =>
  call("bookings", { method: "POST", headers, body: JSON.stringify({ show }) });
const booked = () => db.prepare("select * from bookings").all().length;

it("an Ok is its value, and commits", async () => {
  expect(await book("Tosca")).toEqual({
    status: 201,
    type: "application/json",
    body: { seats: 0 },
  });
  expect(booked()).toBe(1);
});

it("an Err is its problem, and rolls back", async () => {
  await book("Tosca");
  expect(await book("Tosca")).toEqual({
    status: 409,
    type: "application/problem+json",
    body: {
      type: "about:blank",
      title: "Conflict",
      status: 409,
      detail: "no seats are left",
      code: "SoldOut",
    },
  });
  expect(booked()).toBe(1);
  expect(await book(7)).toMatchObject({ status: 422, body: { errors: [{ pointer: "/show" }] } });
});

it("a NotFoundException inside a scope stays Nest's 404, and rolls back", async () => {
  expect((await book("Aida")).body).toEqual({
    statusCode: 404,
    error: "Not Found",
    message: "no such show",
  });
  expect(booked()).toBe(0);
});

it.each(["returned", "wrapped"])("a NotFoundException that is %s stays Nest's 404", async (how) => {
  expect(await call(`missing/${how}`)).toMatchObject({
    status: 404,
    body: { statusCode: 404, message: "gone" },
  });
});

it("a bug is reported once, under the id that the client is told", async () => {
  const heard: unknown[] = [];
  const stop = onFault((fault) => heard.push(fault));
  Object.defineProperty(app.get(Bookings), "db", { get: () => JSON.parse("hunter2") });
  const { status, body } = await book("Tosca").finally(stop);
  expect(status).toBe(500);
  expect(heard.map(String)).toEqual([expect.stringMatching(`${body.id}.*hunter2`)]);
});

it("an error with no status tells only an id, under which it is reported", async () => {
  const heard: unknown[] = [];
  const stop = onFault((fault) => heard.push(fault));
  db.exec("drop table shows");
  const { body } = await book("Tosca").finally(stop);
  expect(body).toEqual({
    type: "about:blank",
    title: "Internal Server Error",
    status: 500,
    id: body.id,
  });
  expect(heard.map(String)).toEqual([expect.stringMatching(`${body.id}.*a table does not exist`)]);
  expect(booked()).toBe(0);
});

it("a controller that knows nothing of errdefer answers as before", async () => {
  expect((await call("old/plain")).body).toEqual({ value: 1 });
  expect((await call("old/missing")).status).toBe(404);
});

import { Body, Controller, Inject, NotFoundException, Post } from "@nestjs/common";
import { defineError, scope } from "errdefer";
import { type SqliteDatabase, sqliteTransaction } from "errdefer/db";
import { parse } from "errdefer/validate";
import { z } from "zod";

class SoldOut extends defineError("SoldOut", "no seats are left") {}

const Booking = z.object({ show: z.string() });

@Controller("bookings")
export class Bookings {
  constructor(@Inject("db") private readonly db: SqliteDatabase) {}

  @Post()
  book(@Body() body: unknown) {
    return scope(
      async function* (s) {
        const { show } = yield* parse(Booking, body);
        const tx = yield* s.use(sqliteTransaction(this.db));
        yield* tx.query("insert into bookings values (?)", [show]);
        const sql = "update shows set seats = seats - 1 where name = ? returning seats";
        const [left] = (yield* tx.query<{ seats: number }>(sql, [show])).rows;
        if (!left) throw new NotFoundException("no such show");
        return left.seats < 0 ? new SoldOut() : left;
      },
      { self: this, report: false },
    );
  }
}

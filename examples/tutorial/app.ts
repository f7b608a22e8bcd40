import { mkdir, rm, rmdir, writeFile } from "node:fs/promises";
import { acquire, type Acquired, attempt, compose, defineError, scope } from "errdefer";
import { route, router } from "errdefer/http";
import { openFile } from "errdefer/node";
import { z } from "zod";

class SeatTaken extends defineError("SeatTaken", (f: { seat: string }) => `${f.seat} is taken`) {}
class MailFailed extends defineError("MailFailed", "the ticket was not sent") {}

export interface Mailer {
  send(to: string, text: string): Promise<void>;
}

// The data folder, locked so that only one process uses it.
const openFolder = (path: string) =>
  acquire(
    async () => {
      await mkdir(path, { recursive: true });
      await mkdir(`${path}/lock`);
      return path;
    },
    () => rmdir(`${path}/lock`),
    { name: "data folder" },
  );

// The mailer needs the folder, and owns a file in it.
const openOutbox = (folder: string): Promise<Acquired<Mailer>> =>
  compose(async function* (s) {
    const file = yield* s.use(openFile(`${folder}/outbox`, "a"));
    return { send: (to: string, text: string) => file.appendFile(`${to}: ${text}\n`) };
  });

const Booking = z.object({ seat: z.string().regex(/^[A-Z]\d{1,2}$/), email: z.email() });

// The route needs both. A seat is a file, and "wx" fails if it exists.
const bookSeat = (folder: string, mailer: Mailer) =>
  route(
    { body: Booking },
    async function* book({ body: { seat, email } }, s) {
      yield* attempt(() => writeFile(`${folder}/${seat}`, email, { flag: "wx" }), {
        catch: (thrown) => {
          if ((thrown as NodeJS.ErrnoException).code === "EEXIST") return new SeatTaken({ seat });
          throw thrown; // Anything else is a Panic.
        },
      });
      s.errdefer(() => rm(`${folder}/${seat}`));
      yield* scope(() => mailer.send(email, `your seat is ${seat}`), {
        name: "send ticket", // A scope can do what `attempt` does, and has a name for traces.
        parent: s,
        catch: (cause) => new MailFailed({ cause }),
      });
      return { seat };
    },
    { status: { SeatTaken: 409, MailFailed: 503 } },
  );

export const openApp = (path: string, { openMailer = openOutbox } = {}) =>
  compose(async function* wire(s) {
    const folder = yield* s.use(openFolder(path));
    const mailer = yield* s.use(openMailer(folder));
    return router({ "POST /bookings": bookSeat(folder, mailer) });
  });

import * as E from "errdefer";

const { acquire, begin, check, err, scope } = E;

class NotFound extends E.defineError("NotFound", (f) => `no user ${f.id}`) {}
class Cheap extends E.defineError("Cheap", "cheap", { stack: false }) {}

function recorder() {
  const log = [];
  const note = (line) => void log.push(line);
  const resource = (name) =>
    acquire(
      async () => name,
      async () => note(`close ${name}`),
    );
  const work = (name, commit = () => note(`commit ${name}`)) =>
    begin(() => name, { commit, rollback: () => note(`rollback ${name}`) });
  return { log, note, resource, work };
}

const errorOf = (thrown) =>
  E.attemptSync(() => {
    throw thrown;
  }).error;

export const coreChecks = {
  "declared errors wrap, match and print": [
    () => {
      const error = E.wrapError(new NotFound({ id: 7 }, { cause: new Cheap() }), "loading");
      const text = E.formatError(error);
      return [
        error instanceof NotFound,
        E.matchError(error, { NotFound: (e) => e.id }),
        text.split("\n")[0],
        text.endsWith("caused by: Cheap: cheap"),
      ];
    },
    [true, 7, "NotFound: loading: no user 7", true],
  ],
  "throws are sorted": [
    () =>
      [new SyntaxError("a"), new DOMException("a", "DataError"), new TypeError("a"), null].map(
        (thrown) => errorOf(thrown).name,
      ),
    ["SyntaxError", "DataError", "Panic", "Panic"],
  ],
  "a generator is closed, then its resources are released last first": [
    async () => {
      const { log, note, resource } = recorder();
      const { error } = await scope(async function* (s) {
        yield* s.use(resource("a"));
        yield* s.use(E.compose((s) => s.use(resource("b"))));
        try {
          yield* E.attempt(async () => err("stop"));
        } finally {
          note("finally");
        }
      });
      return [error, ...log];
    },
    ["stop", "finally", "close b", "close a"],
  ],
  "a failed commit rolls back and compensates": [
    async () => {
      const { log, note, work } = recorder();
      const { error } = await scope(async (s) => {
        check(await s.use(work("tx", () => new Cheap())));
        s.errdefer(() => note("refund"));
      });
      return [error.name, E.errorIs(error, Cheap), ...log];
    },
    ["CleanupError", true, "rollback tx", "refund"],
  ],
  "disposables work both ways": [
    async () => {
      const { log, note, resource } = recorder();
      E.scopeSync((s) => s.use({ [Symbol.dispose]: () => note("dispose") }));
      await (await resource("a"))[1][Symbol.asyncDispose]();
      return log;
    },
    ["dispose", "close a"],
  ],
  "a timeout stops the tasks, which roll back": [
    async () => {
      const { log, work } = recorder();
      const task = async function* (s) {
        yield* s.use(work("tx"));
        yield* E.sleep(Infinity, s.signal);
      };
      // Time enough for a slow machine to start both: no task starts once the time is up.
      const { error } = await E.all([task, task], { timeout: 1000 });
      return [error.name, ...log];
    },
    ["TimedOut", "rollback tx", "rollback tx"],
  ],
  "an abort ends a wait for a lock": [
    async () => {
      const [mutex, controller] = [new E.Mutex(), new AbortController()];
      await mutex.lock();
      const waiting = scope((s) => s.use((signal) => mutex.lock({ signal })), {
        signal: controller.signal,
      });
      controller.abort("why");
      const { error } = await waiting;
      return [error.name, error.cause];
    },
    ["Aborted", "why"],
  ],
  "retry tries again, and onFault hears a Panic once": [
    async () => {
      const heard = [];
      const stop = E.onFault((failure) => heard.push(failure.message));
      await E.retry((_, attempt) => (attempt < 3 ? new Cheap() : E.panic(`attempt ${attempt}`)), {
        delay: 1,
        attempts: 5,
      });
      stop();
      return heard;
    },
    ["attempt 3"],
  ],
  "a Result crosses structuredClone": [
    () => {
      const sent = structuredClone(E.serializeResult(err(new NotFound({ id: 7n }))));
      const { error } = E.deserializeResult(sent, { errors: [NotFound] });
      return [error instanceof NotFound, typeof error.id, error.message];
    },
    [true, "bigint", "no user 7"],
  ],
};

import { type ConnectionOptions, DelayedError, UnrecoverableError, Worker } from "bullmq";
import { isFault, scope } from "errdefer";
import { fetchJson, HttpError } from "errdefer/http";
import { parse, ValidationError } from "errdefer/validate";
import { z } from "zod";

const Mail = z.object({ to: z.string() });
const Receipt = z.object({ id: z.string() });

export function startWorker(queue: string, connection: ConnectionOptions, url: string): Worker {
  return new Worker(
    queue,
    async (job, token, signal) => {
      const result = await scope(
        async function* (s) {
          const json = yield* parse(Mail, job.data);
          return yield* fetchJson(Receipt, url, { json, signal: s.signal });
        },
        { signal, timeout: 30_000 },
      );
      if (result.isOk()) return result.value;

      // The cleanups have run, so the job may go to another worker.
      const { error } = result;
      if (error instanceof HttpError && error.status === 429) {
        await job.moveToDelayed(Date.now() + (error.retryAfterMs ?? 1000), token);
        throw new DelayedError();
      }
      const isRefused = error instanceof HttpError && error.status < 500;
      if (isRefused || error instanceof ValidationError || isFault(error)) {
        throw Object.assign(new UnrecoverableError(error.message), { cause: error });
      }
      throw error;
    },
    { connection },
  );
}

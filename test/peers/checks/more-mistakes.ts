// A mistake for each lint rule that `all` adds to `recommended`, which the comment on its line names.
import { scope, sleep } from "errdefer";
import { route } from "errdefer/http";

async function* pause() {
  yield* sleep(1);
}

export const result = scope(
  async function* () {
    pause(); // errdefer/must-run-generator
    yield* scope(() => 1); // errdefer/pass-parent
    try {
      yield* pause(); // errdefer/no-misleading-catch
    } catch {
      return;
    }
    yield* sleep(1); // errdefer/pass-signal
  },
  { timeout: 100 },
);

export const slow = route({}, pause, { status: { Timeout: 408 } }); // errdefer/no-unused-status

export async function action() {
  "use server";
  return sleep(1); // errdefer/serialize-action-result
}

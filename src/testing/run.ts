import { attempt, type Exit } from "../index.js";
import { settlesWithin } from "../platform/wait.js";
import { describeLeak, describeStep, type Leak } from "./findings.js";
import { Ledger } from "./ledger.js";
import { nextTurn, realTimer } from "./real-time.js";
import { watch } from "./watch.js";

/** One watched run of a job. */
export interface Run {
  readonly ledger: Ledger;
  /** The job's Result. Undefined if the job did not end. */
  readonly result: Exit | undefined;
  readonly timedOut: boolean;
  readonly leaks: readonly Leak[];
  /** What did not end and what leaked, in words. Empty if all is well. */
  readonly problems: readonly string[];
}

/**
 * Runs `job` with the steps in `failing` made to fail, and waits for every step that it began. Then
 * releases what it leaked, last first.
 */
export function runJob(
  job: () => unknown,
  failing: readonly string[],
  timeout: number,
): Promise<Run> {
  const ledger = new Ledger(failing);
  return watch(ledger.watcher, async () => {
    let ended: Exit | undefined;
    const work = async (): Promise<void> => {
      ended = await attempt(job);
      // An open that the job did not wait for is a leak only once it has arrived.
      do {
        await Promise.all(ledger.running.values());
        await nextTurn();
      } while (ledger.running.size);
    };
    const timedOut = !(await settlesWithin(work(), timeout, realTimer));
    ledger.close();

    // Both are taken now, because releasing a leak may let a job that hung go on.
    const result = ended;
    const stalled = [...ledger.running.keys()].map((step) => `stuck in ${describeStep(step)}`);
    const held = [...ledger.held];
    const leaked: string[] = [];
    for (const entry of [...held].reverse()) {
      const rescue = ledger.rescue(entry);
      const stuck = (await settlesWithin(rescue, timeout, realTimer))
        ? (await rescue)?.match(
            () => undefined,
            (error) => ({ error }),
          )
        : { error: `it took more than ${timeout} ms` };
      leaked.push(describeLeak(entry.leak, stuck));
    }
    const late = timedOut ? [`the run did not end within ${timeout} ms`, ...stalled] : [];
    const problems = [...late, ...leaked.reverse()];
    return { ledger, result, timedOut, leaks: held.map((entry) => entry.leak), problems };
  });
}

/** The options that make the job's error, if it failed, the cause of a finding. */
export function causeOf({ result }: Run): ErrorOptions {
  return result?.isErr() ? { cause: result.error } : {};
}

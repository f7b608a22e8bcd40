import * as redis from "redis";
import { onTestFinished } from "vitest";

/** Connects a client or a pool of either driver, for one test. */
export async function connected(client) {
  await client.on("error", () => {}).connect();
  onTestFinished(() => {
    // After concurrent use, a pool of redis 5.0 lists some clients twice, and its `destroy` throws.
    if (client.execute && !redis.createClientPool) return client.close();
    return client.destroy ? client.destroy() : client.disconnect();
  });
  return client;
}

/** `createClientPool`, which redis 5.0 does not export. There, shrinking a closed pool throws. */
export const createClientPool =
  redis.createClientPool ??
  ((options, own) => redis.createClient(options).createPool({ cleanupDelay: 3_600_000, ...own }));

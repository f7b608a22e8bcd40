import { acquire, begin } from "errdefer";

/** Resources and transactions that record what really happened to them. */
export function newWorld() {
  const open = new Set<object>();
  const log: string[] = [];
  const opening = (name: string) => async () => {
    const resource = { name };
    open.add(resource);
    log.push(`open ${name}`);
    return resource;
  };
  const ending = (verb: string) => async (resource: { name: string }) => {
    log.push(`${open.delete(resource) ? verb : "DOUBLE"} ${resource.name}`);
  };
  const ends = { commit: ending("commit"), rollback: ending("rollback") };
  return {
    open,
    log,
    connect: (name: string) => acquire(opening(name), ending("release"), { name }),
    transact: (name: string) => begin(opening(name), ends, { name }),
  };
}

/** Matches `file:line:column` for the line that calls this. */
export function thisLine() {
  const [, file, line] = /([\w.-]+):(\d+):\d+\)?$/.exec(new Error().stack!.split("\n")[2]!)!;
  return new RegExp(`^test/testing/${file}:${line}:\\d+$`);
}

/** A promise and the function that resolves it. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

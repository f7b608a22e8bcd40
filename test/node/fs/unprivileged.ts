const NOBODY = 65534;

/** Runs `work` as an ordinary user, because no permission stops root. */
export async function unprivileged<T>(work: () => PromiseLike<T>): Promise<T> {
  if (process.geteuid?.() !== 0) return work();
  process.seteuid?.(NOBODY);
  try {
    return await work();
  } finally {
    process.seteuid?.(0);
  }
}

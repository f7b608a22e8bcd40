/** Resolves once all that was written to stdout and stderr has left the process, or cannot. */
export function flush(): Promise<unknown> {
  const flushOne = (stream: NodeJS.WriteStream): Promise<unknown> =>
    new Promise((resolve) => {
      while (stream.writableCorked) stream.uncork();
      if (!stream.writableLength || stream.destroyed) resolve(undefined);
      else if (stream.writableEnded) stream.once("finish", resolve).once("error", resolve);
      else stream.write("", resolve);
    });
  return Promise.all([flushOne(process.stdout), flushOne(process.stderr)]);
}

import type { Socket } from "node:net";
import { startDeadline } from "../deadline.js";

// The time between two checks of a pipe. Within it the pipe closes by itself, unless a grandchild holds it.
const PAUSE = 100;

// More than the system holds for one pipe, so what comes after this many bytes is a grandchild's.
const MOST_BUFFERED = 1024 * 1024;

/**
 * Ends the output of a child that has been stopped, although a grandchild may hold the pipe open. All
 * that the child wrote is taken from the system first, however slow the reader is.
 *
 * @param failure What a reader that listens for errors fails with. Any other sees the stream end.
 */
export async function endPipe(pipe: Socket, failure: Error | undefined): Promise<void> {
  const limit = pipe.bytesRead + MOST_BUFFERED;
  let emptied = false;
  while (!emptied && pipe.bytesRead <= limit && !pipe.destroyed) {
    await new Promise<void>((resolve) => startDeadline(PAUSE, resolve));
    const { bytesRead } = pipe;
    const hasRoom = pipe.readableLength < pipe.readableHighWaterMark;
    // In one turn of the event loop, a stream that has room takes whatever the system holds.
    await new Promise((resolve) => setImmediate(resolve));
    emptied = hasRoom && pipe.bytesRead === bytesRead;
  }
  if (pipe.destroyed) return;
  // One listener is always there. A reader with none of its own waits for the end, and must get it.
  if (failure && pipe.listenerCount("error") > 1) return void pipe.destroy(failure);
  pipe.once("end", () => pipe.destroy()).push(null);
  // More from the grandchild would now be an error. `pause` does not stop a socket from reading, and
  // `destroy` would drop what the reader has yet to take.
  pipe.push = () => false;
}

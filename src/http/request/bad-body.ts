import { defineError } from "../../index.js";

/**
 * A body that a handler was reading is larger than `maxBytes` (413), or is broken (400). It needs no
 * entry in `status`: the route answers with this status and detail.
 */
export class BadBody extends defineError(
  "BadBody",
  (f: { readonly status: 400 | 413; readonly detail: string }) => f.detail,
  { brand: "errdefer/BadBody" },
) {}

export const CUT_SHORT = "the body could not be read to its end";

export function tooLarge(maxBytes: number): BadBody {
  return new BadBody({ status: 413, detail: `the body is larger than ${maxBytes} bytes` });
}

/** Gives a function to call with the size of each chunk. It throws once the body is too large. */
export function byteCounter(request: Request, maxBytes: number): (size: number) => void {
  const isTooLarge = Number(request.headers.get("content-length")) > maxBytes;
  let total = 0;
  return (size) => {
    if (isTooLarge || (total += size) > maxBytes) throw tooLarge(maxBytes);
  };
}

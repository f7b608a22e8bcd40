/** The milliseconds that a reply's Retry-After asks for (RFC 9110 §10.2.3), if it can be read. */
export function retryAfterMs(headers: Headers): number | undefined {
  const text = headers.get("retry-after") ?? "";
  if (/^\d+(\.\d+)?$/.test(text))
    return Math.min(Math.ceil(Number(text) * 1000), Number.MAX_SAFE_INTEGER);
  const due = timeOf(text);
  if (due === undefined) return undefined;
  // By the server's own clock if it tells it, since the two may disagree.
  return Math.max(0, due - (timeOf(headers.get("date") ?? "") ?? Date.now()));
}

// `Date.parse` alone finds a date in "-1", and reads the asctime form, which names no zone, as local.
function timeOf(text: string): number | undefined {
  if (!/^[A-Z][a-z]+,? .* \d\d:\d\d:\d\d /.test(text)) return undefined;
  const time = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(time) ? undefined : time;
}

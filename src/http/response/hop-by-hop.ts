// The fields that describe one connection, and must not be passed on to the next (RFC 9110 §7.6.1).
// Trailer is among them because a Response has no trailers to send.
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

// What a proxy on the way upstream said to this server (RFC 9110 §11.7).
const FROM_A_PROXY = ["proxy-authenticate", "proxy-authentication-info"];

/** A copy of `response`'s headers, without those that describe the connection that it came by. */
export function headersToSend(response: Response): Headers {
  const headers = new Headers(response.headers);
  // Only `fetch` gives a response a URL.
  for (const name of staleFields(response, !!response.url)) headers.delete(name);
  return headers;
}

/**
 * `response` itself if its headers can be sent as they are, and otherwise a copy that can.
 * @param isLazy Whether reading anything but its status and headers makes the server build a real one.
 */
export function forNextHop(response: Response, isLazy: boolean): Response {
  const { status } = response;
  // A 101 is the runtime's own WebSocket handshake, which a copy would lose.
  if (status === 101) return response;
  const fetched = (!isLazy || response.headers.has("content-encoding")) && !!response.url;
  if (!staleFields(response, fetched).length) return response;
  const { body, statusText } = response;
  return new Response(body, { status, statusText, headers: headersToSend(response) });
}

function staleFields({ headers, status }: Response, fetched: boolean): string[] {
  // Nearly every response has none, and is spared the rest.
  if (!fetched && !HOP_BY_HOP.some((name) => headers.has(name))) return [];
  const connection = headers.get("connection")?.toLowerCase();
  const named = connection?.split(",").map((name) => name.trim()) ?? [];
  const stale = new Set([...HOP_BY_HOP, ...named]);
  if (fetched) {
    for (const name of FROM_A_PROXY) stale.add(name);
    // `fetch` decodes the body, but leaves the headers as they came.
    if (headers.get("content-encoding")?.split(",").every(isDecodedByFetch)) {
      stale.add("content-encoding").add("content-length");
    }
  } else {
    // A Response that was built may have an upstream's headers too, but these two are its own word.
    if (connection === "close" || status === 426) stale.delete("connection");
    if (status === 426) stale.delete("upgrade");
  }
  return [...headers.keys()].filter((name) => stale.has(name));
}

function isDecodedByFetch(coding: string): boolean {
  if (!/^\s*zstd\s*$/i.test(coding)) return /^\s*((x-)?gzip|deflate|br)\s*$/i.test(coding);
  // Node's fetch decodes zstd from undici 7.11 on. Neither a response nor `fetch` says whether it has,
  // and zlib gained zstd in other releases than `fetch` did, so only the version can tell.
  const { undici = "", bun }: NodeJS.Dict<string> = globalThis.process?.versions ?? {};
  return !!bun || undici.localeCompare("7.11", "en", { numeric: true }) > 0;
}

import { begin, check, defineError, onFault } from "errdefer";
import { fetchJson, route, stream } from "errdefer/http";
import { parseEnv, parseJson } from "errdefer/validate";
import { z } from "zod";

class NotFound extends defineError("NotFound", (f) => `no order ${f.id}`) {}

const log = [];
const work = () =>
  begin(() => 1, {
    commit: () => void log.push("commit"),
    rollback: () => void log.push("rollback"),
  });

export const handler = route(
  { query: z.object({ mode: z.string().optional() }), body: z.object({ id: z.coerce.number() }) },
  async ({ query, body }, s) => {
    check(await s.use(work()));
    if (query.mode === "panic") throw { secret: "hidden" };
    if (query.mode === "stream") return stream(new Response(`order ${body.id}`));
    return body.id === 1 ? body : new NotFound(body);
  },
  { status: { NotFound: 404 }, maxBytes: 1000 },
);

/** The checks of validate and http. `send(url, init)` reaches `handler` at `origin`. */
export function edgeChecks(origin, send) {
  const json = (body) => ({ body, headers: { "content-type": "application/json" } });
  const post = async (path, init, read = (text) => text) => {
    log.length = 0;
    const response = await send(origin + path, { method: "POST", ...init });
    return [response.status, read(await response.text()), ...log];
  };
  const form = new FormData();
  form.set("id", "1");

  return {
    "parseJson reads UTF-16, and places an error": [
      () => {
        const utf16 = (text) =>
          new Uint8Array(Uint16Array.from(text, (c) => c.charCodeAt(0)).buffer);
        const { error } = parseJson(z.unknown(), new TextEncoder().encode("[1,\n2,]"));
        const latin = parseJson(z.unknown(), Uint8Array.of(0x22, 0xe9, 0x22));
        return [parseJson(z.string(), utf16('\ufeff"é"')).value, error.line, latin.isErr()];
      },
      ["é", 2, true],
    ],
    "parseEnv names each bad variable and no value": [
      () => {
        const { error } = parseEnv(z.object({ A: z.url(), B: z.string() }), { A: "secret", B: "" });
        return [error.issues.map((issue) => issue.pointer), error.message.includes("secret")];
      },
      [["/A", "/B"], false],
    ],
    "a route commits": [() => post("/", json('{"id":1}')), [200, '{"id":1}', "commit"]],
    "a route reads a multipart form": [
      () => post("/", { body: form }),
      [200, '{"id":1}', "commit"],
    ],
    "a listed error rolls back": [
      () => post("/", json('{"id":2}'), (text) => JSON.parse(text).detail),
      [404, "no order 2", "rollback"],
    ],
    "bad input never reaches the handler": [
      async () => {
        const inits = [json("{"), json('{"id":"x"}'), json(" ".repeat(2000)), { body: "text" }];
        const answers = [];
        for (const init of inits) answers.push(...(await post("/", init, () => "")));
        return answers.filter(Boolean);
      },
      [400, 422, 413, 415],
    ],
    "a panic is a bare 500 that onFault hears": [
      async () => {
        const heard = [];
        const stop = onFault((failure) => heard.push(failure));
        const answer = await post("/?mode=panic", json('{"id":1}'), (text) =>
          text.includes("hidden"),
        );
        stop();
        return [...answer, heard.length];
      },
      [500, false, "rollback", 1],
    ],
    "a stream commits at its end": [
      () => post("/?mode=stream", json('{"id":3}')),
      [200, "order 3", "commit"],
    ],
    "fetchJson checks a reply, and gives a problem": [
      async () => {
        const call = (id) =>
          fetchJson(z.object({ id: z.number() }), origin, {
            method: "POST",
            ...json(`{"id":${id}}`),
          });
        return [(await call(1)).value, (await call(2)).error.problem.detail];
      },
      [{ id: 1 }, "no order 2"],
    ],
  };
}

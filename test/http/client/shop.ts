import { defineError, err, ok } from "errdefer";
import { ndjson, route } from "errdefer/http";
import { z } from "zod";

class NotFound extends defineError("NotFound", "no such order") {}
class Down extends defineError("Down", "down") {}
class Limited extends defineError("Limited", (_: { until: Date }) => "slow down") {}

const find = (id: number) => {
  if (id === 404) return err(new NotFound());
  if (id === 429) return err(new Limited({ until: new Date(0) }));
  if (id === 503) return err(new Down());
  const note = undefined as string | undefined;
  return ok({ id, at: new Date(0), note, marks: [note], price: { toJSON: () => id } });
};

export const routes = {
  "GET /orders/:id": route(
    { params: z.object({ id: z.coerce.number() }) },
    ({ params }) => find(params.id),
    {
      status: {
        NotFound: 404,
        Down: 503,
        TimedOut: 408,
        Limited: {
          status: 429,
          headers: () => ({ "retry-after": "2" }),
          fields: ({ until }: Limited) => ({ until }),
        },
      },
    },
  ),
  "POST /orders": route(
    { body: z.object({ lines: z.array(z.object({ due: z.coerce.date() })) }) },
    ({ body }) => body.lines.map(({ due }) => due.getTime()),
    { success: 201 },
  ),
  "DELETE /orders": route({}, () => {}),
  "GET /names/:name/echo": route(
    { params: z.object({ name: z.string() }), query: z.object({ q: z.string() }) },
    ({ params, query }) => [params.name, query.q],
  ),
  "GET /search": route(
    {
      query: z.object({
        tags: z.array(z.string()).optional(),
        ids: z.array(z.coerce.number()).default([]),
        either: z.union([z.string(), z.array(z.string())]).optional(),
        since: z.coerce.date().optional(),
        text: z.string().optional(),
        open: z.stringbool().optional(),
      }),
    },
    ({ query }) => query,
  ),
  "GET /me": route(
    { headers: z.object({ authorization: z.string(), langs: z.array(z.string()).optional() }) },
    ({ headers }) => headers,
  ),
  "POST /files": route(
    { body: z.object({ title: z.string(), files: z.array(z.file()) }) },
    async ({ body }) => [body.title, await body.files[0]?.text()],
  ),
  "PUT /bytes": route({}, async ({ request }) => new Response(await request.text())),
  "GET /feed": route({}, () => ndjson([{ n: 1 }])),
};

import createClient from "openapi-fetch";
import type { paths } from "./generated.js";

// The same caller serves for the table in zod and the one in valibot.
export async function call(fetch: (request: Request) => Promise<Response>) {
  const api = createClient<paths>({ baseUrl: "http://localhost", fetch });
  const put = (id: string) =>
    api.PUT("/trees/{id}", {
      params: { path: { id }, query: { tag: ["only"] }, header: { "x-region": "eu" } },
      body: { name: "root", children: [{ name: "leaf", children: [] }] },
    });
  const { data } = await put("a/b");
  const leaf: string | undefined = data?.tree.children[0]?.name;
  // @ts-expect-error The types follow the recursion, so a name is no number at any depth.
  const deep: number | undefined = data?.tree.children[0]?.children[0]?.name;
  const { error } = await put("locked");
  const code: "Locked" | undefined = error && "code" in error ? error.code : undefined;
  return { id: data?.id, tags: data?.tags, leaf, deep, code };
}

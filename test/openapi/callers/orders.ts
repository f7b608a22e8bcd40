import createClient from "openapi-fetch";
import type { paths } from "./generated.js";

// Compiled against the types that are generated from the example's document, and then run.
export async function call(baseUrl: string) {
  const api = createClient<paths>({ baseUrl, headers: { authorization: "Bearer t" } });
  const place = (tenant: string, sku: string, quantity: number) =>
    api.POST("/{tenant}/orders", {
      params: { path: { tenant } },
      body: { items: [{ sku, quantity }] },
    });
  const explain = ({ error }: Awaited<ReturnType<typeof place>>): unknown => {
    if (!error) return "placed";
    if ("errors" in error) return error.errors.map(({ pointer }) => pointer);
    if (!("code" in error)) return error.status;
    switch (error.code) {
      case "OutOfStock":
        return [error.status satisfies 409, error.fields];
      case "Unauthorized":
      case "Forbidden":
        return error.code;
      default:
        return error satisfies never;
    }
  };

  const { data } = await place("acme", "mug", 2);
  const id: number = data?.id ?? 0;
  const read = (id: number) =>
    api.GET("/{tenant}/orders/{id}", { params: { path: { tenant: "acme", id } } });
  const empty = await api.POST("/{tenant}/orders", {
    params: { path: { tenant: "acme" } },
    // @ts-expect-error An order needs its items.
    body: {},
  });
  const { error: missing } = await read(id + 1);
  const path = { name: "prices.csv" };
  return {
    read: (await read(id)).data,
    missing: missing && "code" in missing && missing.code,
    short: explain(await place("acme", "pen", 4)),
    foreign: explain(await place("globex", "pen", 1)),
    empty: explain(empty),
    file: (await api.GET("/files/{name}", { params: { path }, parseAs: "text" })).data,
  };
}

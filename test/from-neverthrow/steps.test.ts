// Converts before.ts into after.ts one function at a time, and compiles and tests the module at each step.

import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Panic } from "errdefer";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Declined } from "./shop.js";

const root = join(import.meta.dirname, "../..");
const read = (path) => readFileSync(join(import.meta.dirname, path), "utf8");
const [oldImports, ...oldFunctions] = read("before.ts").split(/^(?=export )/m);
const [newImports, ...newFunctions] = read("after.ts").split(/^(?=export )/m);
const STEPS = [0, 1, 2, 3, 4];

/** The module with its first `count` functions converted. */
function sourceAt(count) {
  const added = count ? newImports.match(/^.*"errdefer";\n/)[0] : "";
  const imports = oldImports.replace("./shop.js", "../../test/from-neverthrow/shop.js");
  return [added, imports, ...newFunctions.slice(0, count), ...oldFunctions.slice(count)].join("");
}

let folder;
const moduleAt = (count) => import(join(folder, `step-${count}.ts`));

beforeAll(() => {
  mkdirSync(join(root, ".cache"), { recursive: true });
  folder = mkdtempSync(join(root, ".cache/steps-"));
  for (const count of STEPS) writeFileSync(join(folder, `step-${count}.ts`), sourceAt(count));
});
afterAll(() => rmSync(folder, { recursive: true }));

function shopWith(stock, pay = async (cents) => `paid ${cents}`) {
  const item = { cents: 250, stock };
  return { item, items: new Map([["tea", item]]), pay };
}

it("the last step has converted every function", () => {
  expect([oldFunctions.length, newFunctions.length]).toEqual([STEPS.at(-1), STEPS.at(-1)]);
});

it("every step compiles", () => {
  const compilerOptions = { noEmit: true, declaration: false, rootDir: root };
  const config = { extends: "../../tsconfig.json", compilerOptions, include: ["*.ts"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = join(root, "node_modules/@typescript/native/bin/tsc");
  const run = spawnSync(process.execPath, [tsc, "--project", folder], { encoding: "utf8" });
  expect(run).toMatchObject({ status: 0, stdout: "" });
});

describe.each(STEPS)("with %i functions converted", (count) => {
  it("an order is paid for, and takes from the stock", async () => {
    const [{ respond }, shop] = [await moduleAt(count), shopWith(1)];
    expect([await respond(shop, "tea"), shop.item.stock]).toEqual(["paid 250", 0]);
  });

  it("a plain-object error arrives as it was made, and is handled", async () => {
    const [{ placeOrder, respond }, shop] = [await moduleAt(count), shopWith(0)];
    expect((await placeOrder(shop, "jam")).error).toStrictEqual({ type: "NotFound", sku: "jam" });
    expect((await placeOrder(shop, "tea")).error).toStrictEqual({ kind: "SoldOut" });
    expect([await respond(shop, "jam"), await respond(shop, "tea")]).toEqual([
      "no jam",
      "sold out",
    ]);
  });

  it("an error of its own class arrives as itself, and the stock is put back", async () => {
    const declined = new Declined("expired");
    const { placeOrder, respond } = await moduleAt(count);
    const shop = shopWith(1, () => Promise.reject(declined));
    expect((await placeOrder(shop, "tea")).error).toBe(declined);
    expect([await respond(shop, "tea"), shop.item.stock]).toEqual(["declined: expired", 1]);
  });
});

it("a bug loses stock before the conversion, and is a Panic that puts it back afterwards", async () => {
  const [before, after] = [shopWith(1, () => null.pay), shopWith(1, () => null.pay)];
  await expect((await moduleAt(0)).respond(before, "tea")).rejects.toThrow(TypeError);
  expect((await (await moduleAt(4)).placeOrder(after, "tea")).error).toBeInstanceOf(Panic);
  expect([before.item.stock, after.item.stock]).toEqual([0, 1]);
});

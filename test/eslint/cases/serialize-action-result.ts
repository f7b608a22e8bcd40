import type { Suite } from "../rule-suite.js";

const WORLD = `import { find, flag, parse } from "./world.js";`;
const IMPORTS = `import { scoped, serializeResult } from "errdefer"; ${WORLD}`;
const server = (code: string) => `//alone\n"use server"; ${IMPORTS} ${code}`;

export const serializeActionResult: Suite = {
  right: {
    "a file that is not for the server": `export async function save() { return find(); }`,
    "a serialized Result, or plain data": server(
      `export async function a() { return serializeResult(await find()); } export const b = async () => ({ at: new Date(), ids: [await find().unwrapOr(0)] });`,
    ),
    "a function that is not exported, and a callback": server(
      `const load = () => find(); export async function a() { return load().andThen(() => parse()).unwrapOr(0); }`,
    ),
  },
  wrong: {
    "a ResultAsync": [
      server(`export async function a() { return «find()»; }`),
      "unserialized",
      { serialize: ["find()", "serializeResult(await find())"] },
    ],
    "a Result from an arrow": [
      server(`export const a = async () => «await find()»;`),
      "unserialized",
      { serialize: ["await find()", "serializeResult(await find())"] },
    ],
    "a default export": [
      server(`export default async function () { return «flag ? find() : parse()»; }`),
      "unserialized",
      {
        serialize: ["flag ? find() : parse()", "serializeResult(await (flag ? find() : parse()))"],
      },
    ],
    "a function in a list of exports": [
      server(`async function a() { return «parse()»; } export { a as b };`),
      "unserialized",
      { serialize: ["parse()", "serializeResult(parse())"] },
    ],
    "a function with the directive, in a file that lacks the import": [
      `//alone\n${WORLD} export function Page() { return async () => { "use server"; return «parse()»; }; }`,
      "unserialized",
      {
        serialize: [
          `${WORLD} export function Page() { return async () => { "use server"; return parse()`,
          `import { serializeResult } from "errdefer";\n${WORLD} export function Page() { return async () => { "use server"; return serializeResult(parse())`,
        ],
      },
    ],
    "a function that a wrapper makes": [
      server(`export const a = «scoped»(() => 1);`),
      "unserialized",
    ],
    "a Result in an object or a list": [
      server(`export async function a() { return «{ saved: [parse()] }»; }`),
      "unserialized",
    ],
    "a function whose return type is written": [
      server(`export async function a(): Promise<ReturnType<typeof parse>> { return «parse()»; }`),
      "unserialized",
    ],
  },
};

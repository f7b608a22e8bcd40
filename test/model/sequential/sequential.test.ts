import fc from "fast-check";
import { expect, test } from "vitest";
import { runs } from "../runs.js";
import { interpret } from "./interpreter.js";
import { predict } from "./model.js";
import { type Body, body } from "./programs.js";

async function agreesWithTheModel(program: Body) {
  expect(await interpret(program)).toEqual(predict(program));
}

test("a random sync program makes the calls, sees the exits and gives the result that the model does", () =>
  fc.assert(fc.asyncProperty(body(true, 2), agreesWithTheModel), runs(1000)));

test("a random async program makes the calls, sees the exits and gives the result that the model does", () =>
  fc.assert(fc.asyncProperty(body(false, 2), agreesWithTheModel), runs(3000)));

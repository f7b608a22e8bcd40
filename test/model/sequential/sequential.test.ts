import fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { hearFaults } from "../../harness.js";
import { runs } from "../runs.js";
import { interpret } from "./interpreter.js";
import { predict } from "./model.js";
import { type Body, body } from "./programs.js";

// With no listener, a Fault that a throw on leaves behind would be printed.
beforeEach(() => void hearFaults());

async function agreesWithTheModel(program: Body) {
  expect(await interpret(program)).toEqual(predict(program));
}

test("a random sync program makes the calls, sees the exits and gives the result that the model does", () =>
  fc.assert(fc.asyncProperty(body(true, 2), agreesWithTheModel), runs(700)));

test("a random async program makes the calls, sees the exits and gives the result that the model does", () =>
  fc.assert(fc.asyncProperty(body(false, 2), agreesWithTheModel), runs(2000)));

import { declareCheckedErrors } from "./cases/declare-checked-errors.js";
import { mustCheckErr } from "./cases/must-check-err.js";
import { mustRelease } from "./cases/must-release.js";
import { mustRunGenerator } from "./cases/must-run-generator.js";
import { mustUseResult } from "./cases/must-use-result.js";
import { noMisleadingCatch } from "./cases/no-misleading-catch.js";
import { noResourceEscape } from "./cases/no-resource-escape.js";
import { noUnusedStatus } from "./cases/no-unused-status.js";
import { passParent } from "./cases/pass-parent.js";
import { passSignal } from "./cases/pass-signal.js";
import { serializeActionResult } from "./cases/serialize-action-result.js";
import { testRule } from "./rule-suite.js";

// In one file, so that the rules share one program.
// This one is first because it lists a union's errors in the order in which the compiler met them.
testRule("declare-checked-errors", declareCheckedErrors);
testRule("must-use-result", mustUseResult);
testRule("must-release", mustRelease);
testRule("must-check-err", mustCheckErr);
testRule("no-resource-escape", noResourceEscape);
testRule("pass-parent", passParent);
testRule("no-misleading-catch", noMisleadingCatch);
testRule("must-run-generator", mustRunGenerator);
testRule("pass-signal", passSignal);
testRule("no-unused-status", noUnusedStatus);
testRule("serialize-action-result", serializeActionResult);

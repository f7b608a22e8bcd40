import { declareCheckedErrors } from "./cases/declare-checked-errors.js";
import { mustCheckErr } from "./cases/must-check-err.js";
import { mustRelease } from "./cases/must-release.js";
import { mustUseResult } from "./cases/must-use-result.js";
import { noResourceEscape } from "./cases/no-resource-escape.js";
import { passParent } from "./cases/pass-parent.js";
import { testRule } from "./rule-suite.js";

// In one file, so that the rules' programs share what they parse.
testRule("must-use-result", mustUseResult);
testRule("must-release", mustRelease);
testRule("must-check-err", mustCheckErr);
testRule("declare-checked-errors", declareCheckedErrors);
testRule("no-resource-escape", noResourceEscape);
testRule("pass-parent", passParent);

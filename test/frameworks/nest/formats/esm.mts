// Compiled together with commonjs.cts and without skipLibCheck, so that both sets of declarations merge.
import { expect as importedExpect } from "@jest/globals";
import { ok } from "errdefer";
import { matchers } from "errdefer/testing";

expect.extend(matchers);
expect(ok(1)).toBeOk(1);
importedExpect(ok(1)).toBeOk(1);

import { setDiagnostics } from "../errors/diagnostics-hook.js";
import { adviceFor } from "./advice.js";
import { findTrace } from "./lookup.js";
import { recorder } from "./recorder.js";
import { sketch } from "./sketch.js";

/**
 * The way to read a trace. Making this constant is what sets the core's hook. The call is marked as
 * pure, so a bundler drops it, and all that it refers to, from a program that never reads a trace.
 */
export const readTrace = /* @__PURE__ */ install();

function install(): typeof findTrace {
  setDiagnostics({ ...recorder, sketch, adviceFor });
  return findTrace;
}

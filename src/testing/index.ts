export { type Leak, Leaked, type Step, SweepFailed } from "./findings.js";
export { sweep, type SweepOptions, type SweepRun } from "./sweep.js";
export { trackLeaks, type TrackLeaksOptions } from "./track-leaks.js";

export { type Leak, Leaked, type Step, SweepFailed } from "./findings.js";
export { matchers } from "./jest.js";
export type { ResultMatchers } from "./matcher-types.js";
export { sweep, type SweepOptions, type SweepRun } from "./sweep.js";
export { trackLeaks, type TrackLeaksOptions } from "./track-leaks.js";

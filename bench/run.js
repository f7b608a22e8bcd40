// Usage: [BENCH_AGAINST=FOLDER] node bench/run.js [--write] [NAME...]
// A name is a key of jobs.js, "scale", "streams", "fields", "declared", "http", "api", "import" or
// "size"; by default all run.
// With --write, a full run replaces the figures and the chart in docs/performance.md. With BENCH_AGAINST,
// the built checkout in that folder takes its turns too, for a comparison of two versions.
import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { bundles, esbuildSize, sizeOf } from "../scripts/bundles.js";
import { measureApi } from "./api.js";
import { chart } from "./chart.js";
import { median, pairedRatio } from "./child.js";
import { MAX_STREAM_RATIO, measureDeclaredStream } from "./declared-stream.js";
import { fieldJobs, MAX_FIELDS_RATIO, measureFields } from "./fields.js";
import { httpCases, measureHttp } from "./http.js";
import { MAX_IMPORT_RATIO, measureImports } from "./import-time.js";
import { jobs } from "./jobs.js";
import { countPromises, measureJob } from "./overhead.js";
import { MAX_GROWTH, measureScale, scaleCases } from "./scale.js";
import { MAX_HEAP_GROWTH, measureStream, measureStreamHeap, streamJobs } from "./streams.js";

const { values, positionals } = parseArgs({
  options: { write: { type: "boolean" } },
  allowPositionals: true,
});
const known = [
  ...Object.keys(jobs),
  "scale",
  "streams",
  "fields",
  "declared",
  "http",
  "api",
  "import",
  "size",
];
const problem =
  (!globalThis.AsyncDisposableStack && "it needs Node 24 or later, for DisposableStack") ||
  (positionals.some((name) => !known.includes(name)) && `the names are ${known.join(", ")}`) ||
  (values.write && positionals.length && "--write takes a full run");
if (problem) {
  console.error(`Cannot run the benchmark: ${problem}.`);
  process.exit(1);
}

const wanted = (name) => !positionals.length || positionals.includes(name);
const whole = (number) => Math.round(number).toLocaleString("en");
const verdict = (met) => (met ? "met" : "**missed**");

const lines = [];
const print = (line) => (lines.push(line), console.log(line));
const row = (...cells) => print(`| ${cells.join(" | ")} |`);
function table(title, ...columns) {
  print(`\n### ${title}\n`);
  row(...columns);
  row(...columns.map(() => "---"));
}

print(
  `Node ${process.versions.node} on ${process.platform}, ${availableParallelism()} cores of ${cpus()[0].model}.`,
);

const charted = [];
const compared = Object.keys(jobs).filter((name) => jobs[name].targets && wanted(name));
const besideBaseline = [];
if (compared.length)
  table("Overhead", "job", "errdefer", "peer", "promises", "ratio", "target, at most");
for (const name of compared) {
  const { title, targets } = jobs[name];
  const { baseline, ...rounds } = await measureJob(name);
  if (baseline) besideBaseline.push([title, pairedRatio(rounds.errdefer, baseline)]);
  const times = Object.fromEntries(
    Object.entries(rounds).map(([who, each]) => [who, median(each)]),
  );
  charted.push({ title, times });
  for (const [peer, target] of Object.entries(targets)) {
    const ratio = pairedRatio(rounds.errdefer, rounds[peer]);
    const goal = `${target.toFixed(2)}, ${verdict(ratio <= target)}`;
    row(
      title,
      `${whole(times.errdefer)} ns`,
      `${peer}: ${whole(times[peer])} ns`,
      `${await countPromises(name, "errdefer")} and ${await countPromises(name, peer)}`,
      ratio.toFixed(2),
      goal,
    );
  }
}

if (wanted("failure")) {
  const { title, baselineOf } = jobs.failure;
  table(title, "how it fails", "time", "ratio");
  const rounds = await measureJob("failure");
  for (const [name, each] of Object.entries(rounds)) {
    row(name, `${whole(median(each))} ns`, pairedRatio(each, rounds[baselineOf(name)]).toFixed(2));
  }
}

if (wanted("scale")) {
  const growth = `ratio, at most ${MAX_GROWTH}`;
  table("Scale", "what", "counts", "times", growth, "heap for each, at the larger count");
  for (const [name, { title, sizes, maxBytes }] of Object.entries(scaleCases)) {
    const [small, large] = await measureScale(name);
    const [ratio, bytes] = [large.ms / small.ms, Math.max(0, large.bytes / sizes[1])];
    const limit = maxBytes ? `; at most ${maxBytes}, ${verdict(bytes <= maxBytes)}` : "";
    row(
      title,
      sizes.map(whole).join(" and "),
      `${whole(small.ms)} and ${whole(large.ms)} ms`,
      `${ratio.toFixed(1)}, ${verdict(ratio <= MAX_GROWTH)}`,
      `${bytes.toFixed(1)} bytes${limit}`,
    );
  }
}

if (wanted("streams")) {
  table("Streams, for each item", "job", "errdefer", "peer", "ratio", "target, at most");
  for (const [name, { title, targets }] of Object.entries(streamJobs)) {
    const rounds = await measureStream(name);
    for (const [peer, target] of Object.entries(targets)) {
      const ratio = pairedRatio(rounds.errdefer, rounds[peer]);
      row(
        title,
        `${whole(median(rounds.errdefer))} ns`,
        `${peer}: ${whole(median(rounds[peer]))} ns`,
        ratio.toFixed(2),
        `${target.toFixed(2)}, ${verdict(ratio <= target)}`,
      );
    }
  }
  table("The heap at the end of an import", "rows", "bytes", "ratio", "target, at most");
  const [small, large] = await measureStreamHeap();
  const ratio = large.bytes / small.bytes;
  row(
    `${whole(small.rows)} and ${whole(large.rows)}`,
    `${whole(small.bytes)} and ${whole(large.bytes)}`,
    ratio.toFixed(2),
    `${MAX_HEAP_GROWTH}, ${verdict(ratio <= MAX_HEAP_GROWTH)}`,
  );
}

if (wanted("fields")) {
  table("A flat row", "row", "`parseFields`", "zod's `coerce`", "ratio", "target, at most");
  for (const title of Object.keys(fieldJobs)) {
    const { errdefer, zod } = measureFields(title);
    const ratio = pairedRatio(errdefer, zod);
    const goal = `${MAX_FIELDS_RATIO}, ${verdict(ratio <= MAX_FIELDS_RATIO)}`;
    row(title, `${whole(median(errdefer))} ns`, `${whole(median(zod))} ns`, ratio.toFixed(2), goal);
  }
}

if (wanted("declared")) {
  const columns = ["`route`", "by hand", "ratio", "target, at most"];
  table("A declared stream on Hono, for each item", "response", ...columns);
  for (const [kind, { errdefer, "by hand": byHand }] of await measureDeclaredStream()) {
    const ratio = pairedRatio(errdefer, byHand);
    row(
      `\`${kind}\``,
      `${whole(median(errdefer))} ns`,
      `${whole(median(byHand))} ns`,
      ratio.toFixed(2),
      `${MAX_STREAM_RATIO.toFixed(2)}, ${verdict(ratio <= MAX_STREAM_RATIO)}`,
    );
  }
}

if (wanted("http")) {
  table("Requests a second on Hono", "request", "`route`", "by hand", "ratio", "target, at least");
  for (const [title, request] of Object.entries(httpCases)) {
    const { errdefer, "by hand": byHand, baseline } = await measureHttp(request);
    if (baseline) besideBaseline.push([`A route: ${title}`, pairedRatio(baseline, errdefer)]);
    const ratio = pairedRatio(errdefer, byHand);
    row(
      title,
      whole(median(errdefer)),
      whole(median(byHand)),
      ratio.toFixed(2),
      `0.90, ${verdict(ratio >= 0.9)}`,
    );
  }
}

if (wanted("api")) {
  table("Requests a second through a whole API", "errdefer", "peer", "ratio", "target, at least");
  const { samples, targets } = await measureApi();
  for (const [peer, target] of Object.entries(targets)) {
    const ratio = pairedRatio(samples.errdefer, samples[peer]);
    row(
      whole(median(samples.errdefer)),
      `${peer}: ${whole(median(samples[peer]))}`,
      ratio.toFixed(2),
      `${target.toFixed(2)}, ${verdict(ratio >= target)}`,
    );
  }
}

if (besideBaseline.length) {
  table("Time, as a ratio of the baseline's", "job", "ratio");
  for (const [title, ratio] of besideBaseline) row(title, ratio.toFixed(2));
}

if (wanted("import")) {
  table("Time to import", "errdefer, with neverthrow", "neverthrow", "ratio", "target, at most");
  const { errdefer, neverthrow } = measureImports();
  const ratio = pairedRatio(errdefer, neverthrow);
  row(
    `${median(errdefer).toFixed(1)} ms`,
    `${median(neverthrow).toFixed(1)} ms`,
    ratio.toFixed(2),
    `${MAX_IMPORT_RATIO}, ${verdict(ratio <= MAX_IMPORT_RATIO)}`,
  );
}

if (wanted("size")) {
  table("Size", "import", "bytes", "target, at most");
  for (const bundle of bundles) {
    const { names, target } = bundle;
    const size = esbuildSize(bundle);
    row(`\`${names}\``, whole(size), `${whole(target)}, ${verdict(size <= target)}`);
  }
  const names = "gen, tryPromise, orDie, acquireRelease, scoped, runPromise";
  const effect = `export { ${names} } from "effect/Effect"; export { TaggedError } from "effect/Data";`;
  row(`Effect 4: \`${names}, TaggedError\``, whole(sizeOf(effect, import.meta.dirname)), "");
}

if (values.write) {
  const page = new URL("../docs/performance.md", import.meta.url);
  const figures = /(?<=<!-- figures -->\n)[^]*(?=<!-- end of figures -->)/;
  writeFileSync(
    page,
    readFileSync(page, "utf8").replace(figures, () => `\n${lines.join("\n")}\n\n`),
  );
  writeFileSync(new URL("performance.svg", page), chart(charted));
}

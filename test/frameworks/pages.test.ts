import { readFileSync } from "node:fs";
import { expect, it } from "vitest";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const unindented = (code) => code.replace(/^ +/gm, "");

// These pages show code that needs its framework to compile, so the check of the docs leaves it alone.
it.each([
  ["express", ["express/problems.ts", "express/app.ts", "express/app.ts"]],
  ["nestjs", ["nest/results.ts", "nest/bookings.spec.ts", "nest/bookings.ts"]],
  ["nextjs", ["next/instrumentation.ts", "next/app/actions.ts", "next/app/page.tsx"]],
  ["from-neverthrow", Array(4).fill("../from-neverthrow/after.ts")],
])("each block of the page %s is a part of a file that is tested", (page, files) => {
  const blocks = [...read(`../../docs/${page}.md`).matchAll(/^```\w+\n([^]*?)^```$/gm)];
  expect(blocks).toHaveLength(files.length);
  blocks.forEach(([, code], i) => expect(unindented(read(files[i]))).toContain(unindented(code)));
});

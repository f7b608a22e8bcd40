import { check, scope } from "errdefer";
import { atomicFile, readJson } from "errdefer/node";
import { z } from "zod";

// Old packages give { type, url } in place of a name, or a list to choose from.
const Name = z.union([z.string(), z.object({ type: z.string().default("") })]);
const Package = z.object({
  name: z.string().optional(),
  version: z.string().optional(),
  link: z.boolean().optional(),
  license: z.union([Name, z.array(Name)], "expected the name of a licence").nullish(),
});
const Version = z
  .number("expected a number, as in an npm lock file")
  .min(2, "version 1 lists no licences: upgrade it with npm install --lockfile-version 3");
const LockFile = z
  .looseObject({ lockfileVersion: Version }, "not an npm lock file")
  .pipe(z.looseObject({ lockfileVersion: Version, packages: z.record(z.string(), Package) }));

/** Gives a table of how many packages have each licence, and writes the full list to `out`. */
export const reportLicenses = (lockFile: string | URL, out?: string) =>
  scope(async (s) => {
    const lock = check(await readJson(LockFile, lockFile));
    const packages = Object.entries(lock.packages)
      // "" is the project itself, and a link points to a package that has its own entry.
      .filter(([path, { link }]) => path !== "" && !link)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([path, { name, version, license }]) => ({
        name: name ?? path.split("node_modules/").at(-1),
        version,
        license: nameOf(license) || "UNKNOWN",
        path,
      }));

    if (out) {
      // It replaces `out` when this scope succeeds, and is removed when it fails.
      const file = check(await s.use(atomicFile(out)));
      await file.writeFile(`${JSON.stringify(packages, null, 2)}\n`);
    }

    const counts = new Map<string, number>();
    for (const { license } of packages) counts.set(license, (counts.get(license) ?? 0) + 1);
    const rows = [...counts].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
    rows.push(["in all", packages.length]);
    return rows.map(([license, count]) => `${String(count).padStart(5)}  ${license}`).join("\n");
  });

function nameOf(license: z.output<typeof Package>["license"]): string {
  if (Array.isArray(license)) return license.map(nameOf).filter(Boolean).join(" OR ");
  return (typeof license === "string" ? license : (license?.type ?? "")).trim();
}

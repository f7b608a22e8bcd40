// The repository around this folder has a lock file too, and Next.js would take it for the root.
export default { distDir: "dist", turbopack: { root: import.meta.dirname } };

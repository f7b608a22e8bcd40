import { readFileSync } from "node:fs";

/**
 * A Rollup plugin that puts back what rollup-plugin-dts drops from an entry's declarations: its
 * `/// <reference lib>` lines, and the `type` of an export that has no value, such as `Scope`.
 * @param chunks The bundled JavaScript, which says what each entry exports at run time.
 */
export function restoreDeclarations(chunks) {
  return {
    name: "restore-declarations",
    renderChunk(code, { isEntry, name, facadeModuleId }) {
      if (!isEntry) return null;
      const values = chunks.find((chunk) => chunk.name === name).exports;
      const mark = (item) => (values.includes(item.split(" ").at(-1)) ? item : `type ${item}`);
      const libs = readFileSync(facadeModuleId, "utf8").match(/^\/\/\/ <reference lib.*\n/gm) ?? [];
      const exports = /(?<=^export \{ ).*?(?= \})/gm;
      return libs.join("") + code.replace(exports, (list) => list.split(", ").map(mark).join(", "));
    },
  };
}

const [WIDTH, LABEL, BAR, ROW] = [760, 210, 440, 22];

const plain = (text) => text.replaceAll("`", "").replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** An SVG bar chart of `[{ title, times: { contender: nanoseconds } }]`, each job on its own scale. */
export function chart(jobs) {
  const parts = [];
  let y = 8;
  for (const { title, times } of jobs) {
    parts.push(`<text x="12" y="${(y += ROW)}" font-weight="bold">${plain(title)}</text>`);
    const longest = Math.max(...Object.values(times));
    for (const [name, ns] of Object.entries(times)) {
      const width = Math.round((ns / longest) * BAR);
      const fill = name === "errdefer" ? "#0b7285" : "#adb5bd";
      y += ROW;
      parts.push(
        `<text x="${LABEL - 8}" y="${y}" text-anchor="end">${plain(name)}</text>`,
        `<rect x="${LABEL}" y="${y - 13}" width="${width}" height="17" fill="${fill}"/>`,
        `<text x="${LABEL + width + 6}" y="${y}">${Math.round(ns).toLocaleString("en")} ns</text>`,
      );
    }
    y += 10;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 8}" font-family="sans-serif" font-size="13" fill="#212529">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    ...parts,
    "</svg>\n",
  ].join("\n");
}

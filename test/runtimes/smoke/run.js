/** Runs each `[observe, expected]`, and gives "ok" or what went wrong under its name. */
export async function runChecks(checks) {
  const report = {};
  for (const [name, [observe, expected]] of Object.entries(checks)) {
    try {
      const seen = JSON.stringify(await observe());
      report[name] = seen === JSON.stringify(expected) ? "ok" : `saw ${seen}`;
    } catch (thrown) {
      report[name] = `threw ${thrown?.stack ?? thrown}`;
    }
  }
  return report;
}

// What the drivers do not tell about a user's SQL. It is only read here, never rewritten.

// SQLite's strings, quoted names and comments.
const SQLITE_QUOTED = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|(--[^\n]*|\/\*[^]*?(?:\*\/|$))/g;
const SQLITE_TRIGGER = /^(explain\s+(query\s+plan\s+)?)?create\s+(temp(orary)?\s+)?trigger\b/i;

/** The statements of an SQLite script, without their comments and quoted parts. */
export function sqliteStatements(script: string): string[] {
  const bare = script.replace(SQLITE_QUOTED, (_, comment) => (comment ? " " : " ? "));
  const statements: string[] = [];
  // The statements of a trigger's body are a part of it, up to a lone END.
  let inTrigger = false;
  for (const part of bare.split(";").map((each) => each.trim())) {
    if (inTrigger) inTrigger = part.toUpperCase() !== "END";
    else if (part) {
      statements.push(part);
      inTrigger = SQLITE_TRIGGER.test(part);
    }
  }
  return statements;
}

/** Whether PostgreSQL's `text` holds a word with which a statement could end its transaction. */
export function mayEndTransaction(text: string): boolean {
  return /\b(commit|end|rollback|abort|prepare)\b/i.test(text);
}

/** Whether PostgreSQL's `text`, whose statements were answered with `tags`, ended its transaction. */
export function endedTransaction(text: string, tags: readonly string[]): boolean {
  if (tags.includes("COMMIT")) return true;
  // ROLLBACK TO a savepoint has the same tag.
  const rollbacks = tags.filter((tag) => tag === "ROLLBACK").length;
  const toSavepoint = /\brollback\s+(work\s+|transaction\s+)?to\b/gi;
  return rollbacks > 0 && rollbacks > (text.match(toSavepoint)?.length ?? 0);
}

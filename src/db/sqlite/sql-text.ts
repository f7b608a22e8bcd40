// What the drivers do not tell about a user's SQLite text. It is only read here, never rewritten.

// SQLite's strings, quoted names and comments.
const SQLITE_QUOTED = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|(--[^\n]*|\/\*[^]*?(?:\*\/|$))/g;
const SQLITE_TRIGGER = /^(explain\s+(query\s+plan\s+)?)?create\s+(temp(orary)?\s+)?trigger\b/i;

/** The statements of an SQLite script, without their comments and quoted parts. */
export function sqliteStatements(script: string): string[] {
  // What is no string is for the driver to refuse.
  if (typeof script !== "string") return [];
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

/** Whether `statement`, one of {@link sqliteStatements}, ends its transaction. */
export function endsTransaction(statement: string): boolean {
  return /^(commit|end)\b/i.test(statement) || /^rollback\b(?![^]*\bto\b)/i.test(statement);
}

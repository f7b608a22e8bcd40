// What pg does not tell about a user's SQL. It is only read here, never rewritten.

const MAY_END = /\b(commit|end|rollback|abort|prepare)\b/i;
const ENDS =
  /^((commit|end|abort|rollback)(?! prepared| (work |transaction )?to )|prepare transaction (u & )?') /;
const ROLLS_BACK_TO = /^rollback (work |transaction )?to /;
const ATOMIC_BODY = /^create (or replace )?(function|procedure) .* begin atomic (?!end )/;
const QUERY = /^(\( )*(select|values|table|with) /;
const CHANGES_DATA = /[()] (update|delete) | into /;

/** Whether `text` holds a statement that ends its transaction. */
export function hasEndingStatement(text: string): boolean {
  if (!MAY_END.test(text)) return false;
  // What a backslash in a string means depends on the server's standard_conforming_strings.
  const readings = text.includes("\\") ? [false, true] : [false];
  return readings.some((escapes) => statementsOf(text, escapes).some((each) => ENDS.test(each)));
}

/** Whether `text`, all of whose statements were answered with `tags`, ended its transaction. */
export function endedTransaction(text: string, tags: readonly string[]): boolean {
  if (tags.includes("COMMIT")) return true;
  // pg keeps only a tag's first word, which PREPARE TRANSACTION shares with a statement's PREPARE.
  if (tags.includes("PREPARE") && hasEndingStatement(text)) return true;
  // ROLLBACK TO a savepoint has the same tag.
  const rollbacks = tags.filter((tag) => tag === "ROLLBACK").length;
  if (!rollbacks) return false;
  return (
    hasEndingStatement(text) || !statementsOf(text, false).some((each) => ROLLS_BACK_TO.test(each))
  );
}

/** Whether `text` is a query that changes nothing, which is all that a cursor takes. */
export function isQuery(text: string): boolean {
  const [first = ""] = statementsOf(text, false);
  return QUERY.test(first) && !CHANGES_DATA.test(first);
}

// Each statement as its tokens in lower case, with a space after each.
function statementsOf(text: string, escapes: boolean): string[] {
  const statements: string[] = [];
  // The statements of a routine's BEGIN ATOMIC body are a part of it, up to a lone END.
  let inBody = false;
  for (const part of `${[...tokensOf(text, escapes)].join(" ")} `.split("; ")) {
    if (inBody) inBody = part !== "end ";
    else {
      statements.push(part);
      inBody = ATOMIC_BODY.test(part);
    }
  }
  return statements;
}

// Comments are left out, and a string or a quoted name is given as its quotation mark.
function* tokensOf(text: string, escapes: boolean): Generator<string> {
  const next =
    /--[^\n\r]*|\/\*|e?'|\$(?:[a-z_\x80-\uffff][\w\x80-\uffff]*)?\$|[a-z_\x80-\uffff][\w$\x80-\uffff]*|\S/gi;
  for (let match; (match = next.exec(text));) {
    const [token] = match;
    const from = next.lastIndex;
    if (token.startsWith("--")) continue;
    if (token === "/*") next.lastIndex = afterComment(text, from);
    else if (token.endsWith("'")) {
      next.lastIndex = afterString(text, from, escapes || token !== "'");
      yield "'";
    } else if (token === '"' || /^\$.*\$$/s.test(token)) {
      const close = text.indexOf(token, from);
      next.lastIndex = close < 0 ? text.length : close + token.length;
      yield token === '"' ? '"' : "'";
    } else yield token.toLowerCase();
  }
}

function afterString(text: string, from: number, escapes: boolean): number {
  for (let at = from; at < text.length; at++) {
    if (text[at] === "\\" && escapes) at++;
    else if (text[at] === "'" && text[++at] !== "'") return at;
  }
  return text.length;
}

// Block comments nest.
function afterComment(text: string, from: number): number {
  const mark = /\/\*|\*\//g;
  mark.lastIndex = from;
  for (let depth = 1, match; (match = mark.exec(text));) {
    depth += match[0] === "/*" ? 1 : -1;
    if (!depth) return mark.lastIndex;
  }
  return text.length;
}

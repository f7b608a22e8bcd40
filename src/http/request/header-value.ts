// The two structures that header values share: lists (RFC 9110 §5.6.1) and parameters (§5.6.6).

const QUOTED = /"(?:[^"\\]|\\.)*"/y;

// An entity tag has no escapes. A Link's target and a Via's comment may hold commas too.
const ENTITY_TAG = /"[^"]*"/y;
const ENCLOSED: ReadonlyMap<string, Readonly<Record<string, RegExp>>> = new Map([
  ["if-match", { '"': ENTITY_TAG }],
  ["if-none-match", { '"': ENTITY_TAG }],
  ["link", { '"': QUOTED, "<": /<[^>]*>/y }],
  ["via", { "(": /\((?:[^)\\]|\\.)*\)/y }],
]);

/** The items of the list in the header `name`. Empty ones are left out, and quotes are kept. */
export function splitList(name: string, value: string): string[] {
  const enclosed: Record<string, RegExp> = {
    ...(ENCLOSED.get(name.toLowerCase()) ?? { '"': QUOTED }),
  };
  const items: string[] = [];
  let start = 0;
  for (let at = 0; at <= value.length; at++) {
    const character = value[at] ?? ",";
    const pattern = enclosed[character];
    if (pattern) {
      pattern.lastIndex = at;
      if (pattern.test(value)) at = pattern.lastIndex - 1;
      // It is never closed, and so neither is a later one. Not looking again keeps this linear.
      else delete enclosed[character];
    } else if (character === ",") {
      items.push(trimSpace(value.slice(start, at)));
      start = at + 1;
    }
  }
  return items.filter(Boolean);
}

// A browser writes a backslash as it is, even last, where other clients escape with it. So a value
// has escapes only if its first quote cannot be its end.
const PARAMETER =
  /;[ \t]*([^\s;=]+)[ \t]*=[ \t]*(?:"([^"]*)"(?=[ \t]*(?:;|$))|"((?:[^"\\]|\\.)*)"|([^;]*))/g;

/** The parameters of a Content-Type or a Content-Disposition, by their names in lower case. */
export function parametersOf(value: string): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const [, name = "", literal, escaped, token = ""] of value.matchAll(PARAMETER)) {
    if (parameters.has(name.toLowerCase())) continue;
    const bare = trimSpace(token);
    parameters.set(name.toLowerCase(), literal ?? escaped?.replace(/\\(["\\])/g, "$1") ?? bare);
  }
  return parameters;
}

/** The label of the charset that a Content-Type declares, if it declares one. */
export function charsetLabel(contentType: string | null | undefined): string | undefined {
  if (!contentType?.includes(";")) return undefined;
  // A header that was sent twice has a comma after its first value.
  return /[^\s,']+/.exec(parametersOf(contentType).get("charset") ?? "")?.[0];
}

// Not `trim`: a header's value is bytes, and 0xA0 ends many a character.
function trimSpace(text: string): string {
  return text.slice(0, text.search(/(?<![ \t])[ \t]*$/)).replace(/^[ \t]+/, "");
}

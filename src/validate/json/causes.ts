// What people and programs write where JSON does not allow it. The first match explains the flaw.

/** Sticky patterns, each with what a match means. */
export type Causes = readonly (readonly [pattern: RegExp, why: string])[];

/** For a flaw at any place. */
export const ANYWHERE: Causes = [
  [/\/[/*]|#/y, "a comment, which JSON does not allow: remove it"],
  [/```/y, "a Markdown code fence: remove it"],
  [/['`]/y, "single quotes: JSON strings take double quotes"],
  [/[\u2018\u2019\u201c-\u201e]/y, 'curly quotes: JSON strings take straight ones (")'],
  [/<{7}|={7}|>{7}/y, "a merge conflict marker: resolve the conflict"],
  [/\uFFFD\uFFFD.?\0/y, "UTF-16 that was read as UTF-8: pass the bytes, not a string"],
  [
    /\0[^\0]\0/y,
    "a NUL beside each character, as in UTF-32, or in UTF-16 that was read as UTF-8: pass the bytes of UTF-8 or UTF-16",
  ],
  [/\0\0/y, "a control character (NUL), so the text is damaged or is UTF-32: save it as UTF-8"],
  [/\0/y, "a control character (NUL), so the text is damaged"],
  [/\u00EF\u00BB\u00BF/y, "a byte order mark that was read as Latin-1: read the text as UTF-8"],
  [/\uFEFF/y, "a byte order mark (U+FEFF) inside the text, as when two files are joined"],
];

/** For a flaw where a value should start. */
export const FOR_A_VALUE: Causes = [
  [/[+-]?(?:NaN|Infinity)\b/y, "NaN and Infinity are not JSON: write null or a string"],
  [/(?:undefined|None|nil)\b/y, "JSON's only empty value is null"],
  [/(?:true|false|null)\b/iy, "true, false and null are written in lower case"],
  [/(?:tru|ture|fals|fasle|flase|nul)\b/y, "true, false or null is misspelt"],
  [
    /\d+(?:-\d|\.\d+\.\d)|#[\da-f]{3,8}\b/iy,
    "a date, a version or a colour is text: put it in double quotes",
  ],
  [/-?0\d/y, "a number has a leading zero: remove it, or write a string"],
  [/[+.]?\d|-/y, "a malformed number: write it like 12, -0.5 or 1e9"],
  [/<[!?a-z]/iy, "this looks like HTML or XML"],
];

/** For a backslash that starts no escape. With no match, it was meant as itself. */
export const BAD_ESCAPES: Causes = [
  // C:\users
  [/\\u[a-f]*[g-z]/y, "\\u takes four hex digits, and a backslash itself is written \\\\"],
  [/\\u/y, "\\u takes four hex digits"],
  [/\\(?:x[\da-fA-F]{2}|U[\da-fA-F]{8})/y, "write a character's number as \\u and four hex digits"],
  [/\\'/y, "a single quote needs no backslash"],
  [/\\[\r\n]/y, "a string cannot go on to the next line"],
];

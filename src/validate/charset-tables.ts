// What some release of Node lacks or has wrong, by the indexes of the WHATWG Encoding Standard.

const NONE = "\uFFFD";

const from = (first: number, characters: string): Record<number, string> =>
  Object.fromEntries(Array.from(characters, (character, index) => [first + index, character]));

/** For each single-byte charset, the bytes that a runtime may misread. U+FFFD is "no character". */
export const CORRECTIONS: Readonly<Record<string, Readonly<Record<number, string>>>> = {
  "koi8-u": { 0xae: "ў", 0xbe: "Ў" },
  "windows-874": { ...from(0xdb, NONE.repeat(4)), ...from(0xfc, NONE.repeat(4)) },
  "windows-1252": from(0x80, "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ"),
  "windows-1253": { 0xaa: NONE },
  "windows-1255": { 0xca: "\u05ba" },
};

/** The characters of ISO-8859-16, from byte 0xA0 up. */
export const ISO_8859_16 =
  "\xa0ĄąŁ€„Š§š©Ș«Ź\xadźŻ°±ČłŽ”¶·žčș»ŒœŸżÀÁÂĂÄĆÆÇÈÉÊËÌÍÎÏĐŃÒÓÔŐÖŚŰÙÚÛÜĘȚßàáâăäćæçèéêëìíîïđńòóôőöśűùúûüęțÿ";

/**
 * What code page 949 adds to EUC-KR, by its two bytes. It puts the Hangul syllables that EUC-KR
 * lacks, in Unicode's order, into the pairs that EUC-KR leaves free.
 */
export function koreanExtension(
  decodeEucKr: (bytes: Uint8Array) => string | undefined,
): Map<number, string> {
  const present = new Set<string | undefined>();
  for (let lead = 0xb0; lead <= 0xc8; lead++) {
    for (let trail = 0xa1; trail <= 0xfe; trail++) {
      present.add(decodeEucKr(Uint8Array.of(lead, trail)));
    }
  }
  const extension = new Map<number, string>().set(0xa2e6, "€").set(0xa2e7, "®");
  let pair = 0x8140;
  for (let point = 0xac00; point <= 0xd7a3; point++) {
    const syllable = String.fromCharCode(point);
    if (present.has(syllable)) continue;
    do pair++;
    while (!isFree(pair >> 8, pair & 0xff));
    extension.set(pair, syllable);
  }
  return extension;
}

function isFree(lead: number, trail: number): boolean {
  if (trail < 0x80) return /[a-z]/i.test(String.fromCharCode(trail));
  return trail > 0x80 && trail < (lead < 0xa1 ? 0xff : 0xa1);
}

/**
 * File names are bytes, and on old sites often not UTF-8. A stray byte is carried through
 * the router as a lone surrogate (U+DC80 to U+DCFF), so every name survives the round trip.
 */
const STRAY_BYTE_BASE = 0xdc00;
export const STRAY_BYTES = /[\udc80-\udcff]/u;
const BEYOND_ASCII = /[^\0-\x7f]/;

const strictDecoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const encoder = new TextEncoder();

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function strictUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function latin1(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return text;
}

export function latin1Bytes(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

// The well-formed sequences of RFC 3629, or else one stray byte.
const SEQUENCE =
  /((?:[\xc2-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xed[\x80-\x9f][\x80-\xbf]|\xf0[\x90-\xbf][\x80-\xbf]{2}|[\xf1-\xf3][\x80-\xbf]{3}|\xf4[\x80-\x8f][\x80-\xbf]{2})+)|[\x80-\xff]/g;

/** Takes text with one character a byte, as HTTP heads are read. */
export function nameFromOctets(octets: string): string {
  return octets.replace(SEQUENCE, (match, valid: string | undefined) =>
    valid ? strictDecoder.decode(latin1Bytes(valid)) : String.fromCharCode(STRAY_BYTE_BASE + match.charCodeAt(0)),
  );
}

/** Gives text with one character a byte, as HTTP heads are written. */
export function nameToOctets(name: string): string {
  if (!BEYOND_ASCII.test(name)) return name;
  return name.replace(/[^\0-\x7f]/gu, (character) =>
    STRAY_BYTES.test(character)
      ? String.fromCharCode(character.charCodeAt(0) - STRAY_BYTE_BASE)
      : latin1(utf8(character)),
  );
}

/** For people to read: stray bytes are most often Latin-1. */
export function displayName(name: string): string {
  return name.replace(/[\udc80-\udcff]/gu, (stray) => String.fromCharCode(stray.charCodeAt(0) - STRAY_BYTE_BASE));
}

// What HTTP/1 and HTTP/2 share in reading a request's header fields.

/** Gives one character for each byte. The platform supplies it, since the language has no fast way. */
export type DecodeLatin1 = (bytes: Uint8Array, start: number, end: number) => string;

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** `trim` would also take the byte A0, which is part of many UTF-8 characters. */
export function sliceWithoutBlanks(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start += 1;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end -= 1;
  return text.slice(start, end);
}

/** One bit, chosen by a name's length and first letter, so that most absent headers are ruled out at once. */
export function bitOf(length: number, first: number): number {
  return 1 << ((length * 7 + (first | 0x20) * 3) % 31);
}

import { latin1, latin1Bytes, nameFromOctets, nameToOctets, STRAY_BYTES, strictUtf8 } from './names.ts';

function utf16(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let text = '';
  for (let at = 0; at + 1 < bytes.length; at += 2) text += String.fromCharCode(view.getUint16(at, littleEndian));
  return text;
}

// Windows saves its typographic marks where Latin-1 has control codes.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** UTF-8 where the bytes are that, and else Latin-1. */
export function decodeBytes(bytes: Uint8Array): string {
  return (
    strictUtf8(bytes) ?? latin1(bytes).replace(/[\x80-\x9f]/g, (code) => WINDOWS_1252.charAt(code.charCodeAt(0) - 0x80))
  );
}

/** Text for people, from a name that may hold stray bytes. */
export function readable(name: string): string {
  return STRAY_BYTES.test(name) ? decodeBytes(latin1Bytes(nameToOctets(name))) : name;
}

/** `decodeLine` takes one character a byte. */
function decode(bytes: Uint8Array, decodeLine: (octets: string) => string): string {
  const [first, second] = bytes;
  // Without a byte order mark, UTF-16 shows by the zero half of its first, ASCII, character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return utf16(bytes, true);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return utf16(bytes, false);
  // A file that several tools have added to may change its encoding from line to line.
  return (
    strictUtf8(bytes) ??
    latin1(bytes)
      .replace(/^\xef\xbb\xbf/, '')
      .replace(/[^\r\n]+/g, decodeLine)
  );
}

function withPlainLineEnds(text: string): string {
  // Joined files carry a mark at the start of each part, and DOS editors end a file with Ctrl-Z.
  return text
    .replace(/\r\r\n|\r\n?/g, '\n')
    .replace(/^\ufeff+/gm, '')
    .replace(/\cZ$/, '');
}

/** For a text file: any common encoding and line ending gives the same text. */
export function decodeText(content: Uint8Array | string): string {
  const decodeLine = (line: string): string => decodeBytes(latin1Bytes(line));
  return withPlainLineEnds(typeof content === 'string' ? content : decode(content, decodeLine));
}

/** The same for a config, which names files: what is not UTF-8 or UTF-16 is kept as stray bytes. */
export function decodeConfig(content: Uint8Array | string): string {
  return withPlainLineEnds(typeof content === 'string' ? content : decode(content, nameFromOctets));
}

import { decodeText } from '../../core/text/decode.ts';
import { nameToOctets } from '../../core/text/names.ts';

/**
 * Gives `user` one line with `hash`, or none if that is undefined. Other lines keep their bytes,
 * except in a UTF-16 file, which becomes UTF-8.
 */
export function withUser(old: Buffer, user: string, hash: string | undefined): { content: Buffer; known: boolean } {
  const octets = old.includes(0) ? nameToOctets(decodeText(old)) : old.toString('latin1');
  const ending = /\r\n?|\n/.exec(octets)?.[0] ?? '\n';
  const lines = octets.split(/(?<=\n|\r(?![\r\n]))/).filter(Boolean);
  const isOwn = (line: string): boolean => decodeText(Buffer.from(line, 'latin1')).split(':')[0]?.trim() === user;
  const first = lines.findIndex(isOwn);
  const kept = lines.filter((line) => !isOwn(line)).map((line) => (/[\r\n]$/.test(line) ? line : line + ending));
  if (hash !== undefined) {
    const furtherFields = /^[^:]*:[^:]*(:.*)/.exec(lines[first] ?? '')?.[1] ?? '';
    kept.splice(first < 0 ? kept.length : first, 0, `${nameToOctets(user)}:${hash}${furtherFields}${ending}`);
  }
  return { content: Buffer.from(kept.join(''), 'latin1'), known: first >= 0 };
}

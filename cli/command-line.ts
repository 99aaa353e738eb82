import { readFileSync } from 'node:fs';
import { nameFromOctets } from '../core/text/names.ts';

/**
 * The program's arguments. Node replaces bytes that are not UTF-8, which would leave a path or pattern in a start
 * script matching nothing; Linux still has them. Call this before the process changes its title.
 */
export function commandLine(): string[] {
  const words = process.argv.slice(2);
  if (process.platform !== 'linux' || !words.some((word) => word.includes('\ufffd'))) return words;
  try {
    const raw = readFileSync('/proc/self/cmdline', 'latin1')
      .split('\0')
      .slice(-words.length - 1, -1);
    const agree = words.every((word, index) => Buffer.from(raw[index] ?? '', 'latin1').toString() === word);
    return agree ? raw.map(nameFromOctets) : words;
  } catch {
    return words;
  }
}

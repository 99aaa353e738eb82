import { existsSync } from 'node:fs';
import type { Subcommand } from '../commands.ts';
import { adviceFor, takesValue } from './foreign-flags.ts';
import { devCommand, meansPort } from './parser.ts';

/** Splits a line as the dev server would, without judging the values. Undefined if a flag lacks its value. */
function split(words: string[]): { operands: string[]; unknown: string[] } | undefined {
  const parser = devCommand()
    .exitOverride()
    .configureOutput({ outputError: () => {} });
  for (const option of parser.options) option.argParser(String);
  try {
    return parser.parseOptions(words);
  } catch {
    return undefined;
  }
}

/** For a first word that names both a command and a folder: whether the `rest` of the line is for the dev server. */
export function meansFolder({ ownFlags }: Subcommand, rest: string[]): boolean {
  const parts = split(rest);
  if (!parts) return false;
  const [firstUnknown] = parts.unknown;
  // Another server's flag shows that the dev server is meant, which has advice for it.
  if (firstUnknown !== undefined && !adviceFor(firstUnknown)) return false;
  const isOperand = (word: string, index: number): boolean =>
    word[0] !== '-' && !takesValue(parts.unknown[index - 1] ?? '');
  const operands = [...parts.operands, ...parts.unknown.filter(isOperand)];
  if (operands.length > 1 || operands.some((word) => !meansPort(word) || existsSync(word))) return false;
  if (ownFlags) return parts.operands.length > 0 || rest.some((word) => /^-./.test(word) && !ownFlags.test(word));
  // "passwd -c FILE USER" is the only command line that reads as a flag, its value and a port.
  return !(rest.includes('-c') && operands.length > 0);
}

import { logDestination } from '../../config/checks.ts';
import { type Context, textOf } from '../../config/context.ts';
import type { Word } from '../../config/report.ts';
import { resolvePath } from '../../text/paths.ts';
import { logFile } from '../foreign.ts';
import type { Statements } from './statements.ts';

/** One Boa or Hydra config on its way to a `Config`. */
export interface Reading extends Context {
  statements: Statements;
  hydra: boolean;
  serverRoot: string;
}

/** A path as the server sees it, inside its chroot if it has one. */
export function inside({ serverRoot }: Reading, path: string): string {
  return resolvePath(serverRoot, path);
}

/** For a file that is opened before the chroot. */
export function outside(reading: Reading, path: string): string {
  return resolvePath(reading.chroot ?? '/', `.${inside(reading, path)}`);
}

export function logOf(reading: Reading, word: Word | undefined): string | undefined {
  if (!word) return undefined;
  if (/^[|:]/.test(word.text)) return textOf(reading.report, word, logDestination);
  return /^\/dev\/(null|stdout|stderr)$/.test(word.text) ? word.text : logFile('/', outside(reading, word.text));
}

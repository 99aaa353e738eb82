import { spawnSync } from 'node:child_process';
import type { Stats } from 'node:fs';
import type { Settings } from '../../core/config/model.ts';

export const READ = 4;
export const ENTER = 1;

export type Rights = (stats: Stats, wanted: typeof READ | typeof ENTER) => boolean;

function outputOf(program: string, ...words: string[]): string {
  return spawnSync(program, words, { encoding: 'utf8', timeout: 10_000 }).stdout ?? '';
}

function numbersIn(text: string): number[] {
  return (text.match(/\d+/g) ?? []).map(Number);
}

/**
 * What the config's User may do, whoever runs the upload. A user that this machine does not
 * know has the rights of everyone.
 */
export function rightsOf({ user, group, supplementaryGroups }: Settings): Rights {
  if (!user || process.platform === 'win32') return () => true;
  const [owner] = numbersIn(/^\d+$/.test(user) ? user : outputOf('id', '-u', '--', user));
  if (owner === 0) return () => true;
  const named = /^\d*$/.test(group) ? group : (outputOf('getent', 'group', '--', group).split(':')[2] ?? '');
  const own = supplementaryGroups || !group ? outputOf('id', supplementaryGroups ? '-G' : '-g', '--', user) : '';
  const groups = numbersIn(`${named} ${own}`);
  return ({ uid, gid, mode }, wanted) => {
    const shift = uid === owner ? 6 : groups.includes(gid) ? 3 : 0;
    return ((mode >> shift) & wanted) !== 0;
  };
}

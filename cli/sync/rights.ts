import { spawnSync } from 'node:child_process';
import type { Stats } from 'node:fs';
import { findGroup, findUser } from '../../adapters/node/system/users.ts';
import type { Settings } from '../../core/config/model.ts';

export const READ = 4;
export const ENTER = 1;

export type Rights = (stats: Stats, wanted: typeof READ | typeof ENTER) => boolean;

function groupsOf(user: string): number[] {
  const { stdout } = spawnSync('id', ['-G', '--', user], { encoding: 'utf8', timeout: 10_000 });
  return (stdout?.match(/\d+/g) ?? []).map(Number);
}

/**
 * What the config's User may do, whoever runs the upload. A user that this machine does not
 * know has the rights of everyone.
 */
export async function rightsOf({ user, group, supplementaryGroups }: Settings): Promise<Rights> {
  if (!user || process.platform === 'win32') return () => true;
  const account = await findUser(user);
  if (account?.uid === 0) return () => true;
  const groups = [group ? await findGroup(group) : account?.gid, ...(supplementaryGroups ? groupsOf(user) : [])];
  return ({ uid, gid, mode }, wanted) => {
    const shift = uid === account?.uid ? 6 : groups.includes(gid) ? 3 : 0;
    return ((mode >> shift) & wanted) !== 0;
  };
}

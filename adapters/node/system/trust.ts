import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import { nameFromOctets } from '../../../core/text/names.ts';
import { diskPath } from '../../../storage/disk-facts.ts';

// Root must not act on a path that someone else can make lead elsewhere.

const STICKY = 0o1000;
const GROUP_WRITE = 0o020;
const WORLD_WRITE = 0o002;
const MOST_LINKS = 40;

export interface Owner {
  uid: number;
  gid: number;
}

/** The users that are not trusted: whether one owns a file, and whether its mode lets one write to it. */
export interface Suspects {
  owns(stats: Stats): boolean;
  mayWrite(stats: Stats): boolean;
}

export function onlyUser({ uid, gid }: Owner): Suspects {
  return {
    owns: (stats) => stats.uid === uid,
    mayWrite: (stats) => (stats.mode & (stats.gid === gid ? WORLD_WRITE | GROUP_WRITE : WORLD_WRITE)) !== 0,
  };
}

/** The user's own group is trusted, as most systems give each user one. */
export function allButRootAnd({ uid, gid }: Owner): Suspects {
  return {
    owns: (stats) => stats.uid !== uid && stats.uid !== 0,
    mayWrite: ({ mode, gid: group }) =>
      (mode & (group === gid || group === 0 ? WORLD_WRITE : WORLD_WRITE | GROUP_WRITE)) !== 0,
  };
}

export function canChange(suspects: Suspects, stats: Stats): boolean {
  return suspects.owns(stats) || suspects.mayWrite(stats);
}

/** Whether a suspect can put something else in the place of `path`, or of a folder or link on the way to it. */
export function canRedirect(suspects: Suspects, path: string): boolean {
  const names = resolve(path).split('/').filter(Boolean);
  let folder = '/';
  for (let links = 0, name = names.shift(); name !== undefined; name = names.shift()) {
    const next = join(folder, name);
    const [around, entry] = [lstatSync(diskPath(folder)), lstatSync(diskPath(next))];
    const mayReplace = suspects.mayWrite(around) && ((around.mode & STICKY) === 0 || suspects.owns(entry));
    if (suspects.owns(around) || mayReplace || links > MOST_LINKS) return true;
    if (entry.isSymbolicLink()) {
      const target = nameFromOctets(readlinkSync(diskPath(next), 'latin1'));
      links += 1;
      names.unshift(...target.split('/').filter(Boolean));
      if (target.startsWith('/')) folder = '/';
    } else folder = next;
  }
  return false;
}

/** Only for a process that serves nobody, or not yet, since it affects every thread. */
export function actingAs<Result>({ uid, gid }: Owner, task: () => Result): Result {
  const own = process.getegid?.() ?? 0;
  process.setegid?.(gid);
  process.seteuid?.(uid);
  try {
    return task();
  } finally {
    process.seteuid?.(0);
    process.setegid?.(own);
  }
}

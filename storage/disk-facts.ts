import { accessSync, constants, existsSync, realpathSync, type Stats, statSync } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { spellingsOf } from '../core/routing/access/spellings.ts';
import type { DirectoryEntry, FileInfo } from '../core/routing/questions.ts';
import { nameFromOctets, nameToOctets, STRAY_BYTES } from '../core/text/names.ts';
import { childOf, parentOf } from '../core/text/paths.ts';

// What the disk says about a path, in the router's terms.

export const MOST_ENTRIES = 500_000;
const ENTRIES_A_TURN = 256;
const ABSENT = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EILSEQ', 'EINVAL'];
const WINDOWS = process.platform === 'win32';
const MAY_IGNORE_CASE = WINDOWS || process.platform === 'darwin';
/** Windows takes a backslash for a slash, a colon for a stream, and drops final dots and spaces. */
const WINDOWS_SECOND_SPELLING = /\\|(?<!^[a-z]):|[. ](\/|$)|~\d/i;

const DENIED: FileInfo = {
  kind: 'denied',
  size: 0,
  modified: 0,
  mode: 0,
  owner: 0,
  tag: '',
  version: 'denied',
  readable: false,
  placeholder: false,
};

export function errorCode(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

/** The bytes that name `path` on disk. */
export function diskPath(path: string): string | Buffer {
  return STRAY_BYTES.test(path) ? Buffer.from(nameToOctets(path), 'latin1') : path;
}

/** For a path from a config that is not UTF-8: its own bytes, unless only the UTF-8 spelling or its folder exists. */
export function existingSpelling(path: string): string {
  const spellings = spellingsOf(path);
  if (spellings.length === 1) return path;
  const exists = (name: string): boolean => existsSync(diskPath(name));
  return spellings.find(exists) ?? spellings.find((name) => exists(parentOf(name))) ?? path;
}

/** The time of birth tells a file from an earlier one that had its inode number. */
function identityOf({ dev, ino, size, mtimeMs, birthtimeMs }: Stats): string {
  // Some disks have inode numbers so large that neighbours round to one.
  return `${dev}:${Number.isSafeInteger(ino) ? ino : `${ino}+${size}+${mtimeMs}`}:${birthtimeMs}`;
}

export function versionOf(stats: Stats): string {
  return `${stats.ino}-${stats.size}-${stats.ctimeMs}`;
}

function isReadable(path: string, stats: Stats): boolean {
  if ((stats.mode & 0o444) === 0o444) return true;
  try {
    accessSync(diskPath(path), constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

export function infoOf(path: string, stats: Stats): FileInfo {
  return {
    kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'directory' : 'other',
    size: stats.size,
    modified: Math.floor(stats.mtimeMs),
    mode: stats.mode & 0o7777,
    owner: stats.uid,
    tag: `${stats.size.toString(16)}-${Math.round(stats.mtimeMs * 1000).toString(16)}`,
    version: versionOf(stats),
    readable: isReadable(path, stats),
    placeholder: false,
    identity: identityOf(stats),
  };
}

export function resolveOnDisk(path: string): string | undefined {
  try {
    const real = nameFromOctets(realpathSync.native(diskPath(path), 'latin1'));
    return WINDOWS ? real.replaceAll('\\', '/') : real;
  } catch (error) {
    if (ABSENT.includes(errorCode(error)) || errorCode(error) === 'EACCES') return undefined;
    throw error;
  }
}

/** Where the disk ignores case, `/PRIVATE` must not get round the rules for `/private`. */
export function isMisspelt(path: string, real: string): boolean {
  const fold = (name: string): string => name.normalize('NFD').toUpperCase().toLowerCase();
  const names = new Map(real.split('/').map((name) => [fold(name), name.normalize()]));
  return path
    .split('/')
    .slice(1)
    .some((name) => (names.get(fold(name)) ?? name.normalize()) !== name.normalize());
}

/** Gives `known` back if the file is unchanged, so that what was worked out from it stays valid. */
export function statOnDisk(path: string, known?: FileInfo): FileInfo | undefined {
  try {
    const stats = statSync(diskPath(path), { throwIfNoEntry: false });
    if (!stats || (WINDOWS && WINDOWS_SECOND_SPELLING.test(path))) return undefined;
    if (MAY_IGNORE_CASE && isMisspelt(path, resolveOnDisk(path) ?? path)) return undefined;
    return known?.version === versionOf(stats) ? known : infoOf(path, stats);
  } catch (error) {
    if (ABSENT.includes(errorCode(error))) return undefined;
    if (errorCode(error) === 'EACCES' || errorCode(error) === 'EPERM') return DENIED;
    throw error;
  }
}

/** Gives way to other work as it goes, and leaves out broken links. */
export async function listOnDisk(directory: string): Promise<DirectoryEntry[]> {
  const entries: DirectoryEntry[] = [];
  for await (const entry of await opendir(diskPath(directory), { encoding: 'latin1', bufferSize: ENTRIES_A_TURN })) {
    if (entries.length >= MOST_ENTRIES) throw new Error(`${directory} has more than ${MOST_ENTRIES} entries`);
    const name = nameFromOctets(entry.name);
    const path = childOf(directory, name);
    const info = statOnDisk(path);
    if (!info) continue;
    const target = entry.isSymbolicLink() ? resolveOnDisk(path) : undefined;
    entries.push(target ? { name, info, target } : { name, info });
    if (entries.length % ENTRIES_A_TURN === 0) await nextTurn();
  }
  return entries;
}

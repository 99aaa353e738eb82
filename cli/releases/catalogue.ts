import { createHash } from 'node:crypto';
import { MOST_LISTED } from '../../storage/bucket/listing.ts';
import { type Catalogue, type Entry, encodeEntry, encodeShard, sortKey } from '../../storage/releases/format.ts';
import type { ReleaseStore } from './store.ts';

/** A catalogue of this size needs no shards. */
const MOST_UNSHARDED = 500;
const SHARD_ENTRIES = { least: 128, most: 1024 };

export interface Pinning extends Pick<Catalogue, 'indexNames' | 'pinnedNames' | 'absent'> {
  paths: Set<string>;
}

interface Keyed {
  key: string;
  entry: Entry;
}

/** Undefined for the root. */
export function folderOf(path: string): string | undefined {
  return path === '' ? undefined : path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function* foldersAbove(path: string): Iterable<string> {
  for (let folder = folderOf(path); folder !== undefined; folder = folderOf(folder)) yield folder;
}

function compare(left: string, right: string): number {
  return left < right ? -1 : Number(left > right);
}

/** Shards end where a key's hash says so, which leaves the others as they were when a file is added. */
function cut(sorted: Keyed[]): Keyed[][] {
  const shards: Keyed[][] = [];
  for (const keyed of sorted) {
    const shard = shards.at(-1) ?? [];
    const mayEnd = shard.length >= SHARD_ENTRIES.least && shard.at(-1)?.key !== keyed.key;
    const ends =
      mayEnd && (shard.length >= SHARD_ENTRIES.most || createHash('md5').update(keyed.key).digest()[0] === 0);
    if (ends || shard.length === 0) shards.push([keyed]);
    else shard.push(keyed);
  }
  return shards;
}

/** Gives an object of its own to each folder whose entries lie outside its shard. */
function placeListings(shards: Keyed[][], folders: Map<string, Entry>, store: ReleaseStore): void {
  const shardOf = new Map(shards.flatMap((shard) => shard.map(({ entry }): [Entry, Keyed[]] => [entry, shard])));
  const children = new Map<Entry, Entry[]>([...folders.values()].map((folder) => [folder, []]));
  for (const entry of shardOf.keys()) {
    const path = folderOf(entry.path);
    const folder = path === undefined ? undefined : folders.get(path);
    if (folder) children.get(folder)?.push(entry);
  }
  const line = (entry: Entry): string => encodeEntry(children.has(entry) ? { ...entry, object: '', size: 0 } : entry);
  for (const [folder, entries] of children) {
    if (entries.length > MOST_LISTED) folder.size = -1;
    else if (entries.some((entry) => shardOf.get(entry) !== shardOf.get(folder))) {
      Object.assign(folder, store.placeText(entries.map(line).join('')));
    }
  }
}

/** Places the shards in `store`, and fills in the objects of the folders among `entries`. */
export function catalogueOf(entries: Entry[], { paths, ...pinning }: Pinning, store: ReleaseStore): Catalogue {
  const sorted = entries
    .map((entry): Keyed => ({ key: sortKey(entry.path, pinning.indexNames), entry }))
    .sort((left, right) => compare(left.key, right.key) || compare(left.entry.path, right.entry.path));
  const lines = (some: Keyed[]): string => some.map(({ entry }) => encodeEntry(entry)).join('');
  if (entries.length <= MOST_UNSHARDED) return { ...pinning, pinned: lines(sorted), shards: [] };

  const shards = cut(sorted);
  const folders = new Map(entries.filter(({ kind }) => kind === 'folder').map((entry) => [entry.path, entry]));
  placeListings(shards, folders, store);
  const isPinned = ({ entry: { path } }: Keyed): boolean =>
    paths.has(path) || pinning.pinnedNames.includes(path.slice(path.lastIndexOf('/') + 1));
  return {
    ...pinning,
    pinned: lines(sorted.filter(isPinned)),
    shards: shards.map((shard) => {
      const { key, entry } = shard[0] as Keyed;
      const above = [...foldersAbove(entry.path)].flatMap((path) => folders.get(path) ?? []);
      const own = shard.map((keyed) => keyed.entry);
      return { first: key, ...store.placeText(encodeShard(above, own)) };
    }),
  };
}

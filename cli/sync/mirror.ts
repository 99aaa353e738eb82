import { setTimeout as sleep } from 'node:timers/promises';
import { nameOf } from '../../core/text/paths.ts';
import { type Bucket, pagesOf, type StoredObject } from '../../storage/bucket/bucket.ts';
import { FRESH_MILLISECONDS } from '../../storage/bucket/bucket-storage.ts';
import { FACTS_FIELD } from '../../storage/bucket/facts.ts';
import { isReleaseKey, MARKER_NAME } from '../../storage/bucket/layout.ts';
import { inParallel } from './in-parallel.ts';
import { interimMarker, STAGES, type Wanted } from './objects.ts';
import { bySize, type Transfer, upload } from './upload.ts';

// A folder's marker is written after all that it describes, and holds their hashes. So one listing of the
// bucket shows what is up to date: whatever is no newer than a marker that has the wanted content.

const HASH_FIELD = 'anyhttpd-sha256';

export interface Mirroring extends Transfer {
  prefix: string;
  deletes: boolean;
  /** Delete even if nothing of the present site would stay. */
  force: boolean;
  /** Keys at or below these are not this upload's to delete. */
  spared: string[];
  /** The names of password files and indexes. */
  guardNames: Set<string>;
  /** The config lists folders that have no index. */
  lists: boolean;
}

type Outcome = 'upload' | 'update' | 'keep';
export type Tally = Record<Outcome | 'stale' | 'bytes', number>;
type Listing = Map<string, StoredObject>;

function isMarker(key: string): boolean {
  return nameOf(key) === MARKER_NAME;
}

async function listAll(bucket: Bucket, prefix: string): Promise<Listing> {
  const objects: Listing = new Map();
  for await (const page of pagesOf(bucket, { prefix })) {
    for (const object of page.objects) if (!isReleaseKey(object.key)) objects.set(object.key, object);
  }
  return objects;
}

function tell({ progress, dryRun }: Mirroring, verb: string, key: string): void {
  progress.say(`${dryRun ? 'would ' : ''}${verb} ${key}`);
}

function deletable(listing: Listing, { spared }: Mirroring): string[] {
  return [...listing.keys()].filter((key) => !spared.some((top) => key === top || key.startsWith(top && `${top}/`)));
}

/** An empty folder, or a checkout whose paths give other keys, is far more often a slip than a wish. */
function refuseToWipe(objects: Wanted[], existing: Listing, mirroring: Mirroring): void {
  const stages = new Map(objects.map(({ key, stage }) => [key, stage]));
  const files = deletable(existing, mirroring).filter((key) => !isMarker(key) && stages.get(key) !== STAGES.passwords);
  if (files.length === 0 || files.some((key) => stages.has(key))) return;
  const own = objects.find(({ key, stage }) => !isMarker(key) && stage !== STAGES.passwords);
  const reason = own ? `this site has other keys, such as ${own.key} (see --root)` : 'this site has no files';
  throw new Error(
    `--delete would remove every file that the bucket has (${files.length}, such as ${files[0]}), since ${reason}; nothing was changed, and --force allows it`,
  );
}

/** The objects that the listing alone, or a look at their marker, shows to be up to date. */
async function findCurrent(objects: Wanted[], existing: Listing, mirroring: Mirroring): Promise<Set<Wanted>> {
  const current = new Set<Wanted>();
  const markers = objects.filter(({ entries }) => entries?.length);
  const looksRight = (wanted: Wanted, hasMd5: boolean): boolean => {
    const stored = existing.get(wanted.key);
    return stored?.size === wanted.size && (!hasMd5 || !wanted.md5 || stored.etag === wanted.md5);
  };
  // With some kinds of encryption, an ETag is no MD5.
  const hasMd5 = objects.some(({ key, md5 }) => existing.get(key)?.etag === md5);
  await inParallel(markers, mirroring.jobs, async (marker) => {
    mirroring.signal.throwIfAborted();
    if (!looksRight(marker, hasMd5)) return;
    const isPlain = hasMd5 && marker.md5 !== '';
    if (!isPlain && (await mirroring.destination.bucket.head(marker.key))?.metadata[HASH_FIELD] !== marker.sha256)
      return;
    const written = existing.get(marker.key)?.uploaded ?? 0;
    for (const entry of marker.entries ?? []) {
      const isOlder = (existing.get(entry.key)?.uploaded ?? 0) <= written;
      if (isOlder && looksRight(entry, hasMd5) && (hasMd5 || !entry.entries)) current.add(entry);
    }
  });
  return current;
}

/** Makes one object what it should be, with the least traffic. */
async function bringUpToDate(wanted: Wanted, exists: boolean, mirroring: Mirroring): Promise<Outcome> {
  const { destination, progress, dryRun, signal } = mirroring;
  const { key, size, facts, sha256 } = wanted;
  signal.throwIfAborted();
  const metadata = { [FACTS_FIELD]: facts, [HASH_FIELD]: sha256 };
  const stored = exists ? await destination.bucket.head(key) : undefined;
  if (stored?.size === size && stored.metadata[HASH_FIELD] === sha256) {
    const isSame = stored.metadata[FACTS_FIELD] === facts;
    if (isSame || dryRun || (await destination.relabel(stored, metadata))) {
      progress.advance(0, size);
      return isSame ? 'keep' : 'update';
    }
  }
  await upload(key, wanted, metadata, mirroring);
  return 'upload';
}

/** A server that has just seen a folder without a password file believes that for a moment longer. */
async function outwaitCaches(passwords: Wanted[], existing: Listing, mirroring: Mirroring): Promise<void> {
  const folders = passwords.filter(({ key }) => !existing.has(key)).map(({ key }) => key.replace(/[^/]*$/, ''));
  const inUse = [...existing.keys()].some((key) => folders.some((folder) => key.startsWith(folder)));
  if (!inUse || mirroring.dryRun) return;
  mirroring.progress.say(`waiting ${FRESH_MILLISECONDS / 1000} s, until every server has seen the new password file`);
  await sleep(FRESH_MILLISECONDS, undefined, { signal: mirroring.signal });
}

/** What guards or hides a file goes only after that file. */
async function remove(stale: string[], mirroring: Mirroring): Promise<void> {
  const { destination, jobs, signal, dryRun, guardNames } = mirroring;
  const isGuard = (key: string): boolean => isMarker(key) || guardNames.has(nameOf(key));
  for (const keys of [stale.filter((key) => !isGuard(key)), stale.filter(isGuard)]) {
    await inParallel(keys, jobs, async (key) => {
      signal.throwIfAborted();
      if (!dryRun) await destination.remove(key);
      tell(mirroring, 'delete', key);
    });
  }
}

/** A file would hide the folder that has taken its name, so it goes even without `--delete`. */
async function removeReplacedFiles(objects: Wanted[], existing: Listing, mirroring: Mirroring): Promise<string[]> {
  const names = objects.filter(({ entries }) => entries).map(({ key }) => key.slice(0, -MARKER_NAME.length - 1));
  const replaced = names.filter((key) => existing.has(key));
  await remove(replaced, mirroring);
  return replaced;
}

/** An index hides its folder's listing, but as a page it goes up last. Until then, the folder is closed. */
async function writeInterimMarkers(due: Wanted[], existing: Listing, mirroring: Mirroring): Promise<void> {
  const awaitsIndex = ({ entries = [] }: Wanted): boolean =>
    mirroring.lists &&
    entries.length > 1 &&
    entries.some(({ item, key }) => item.role === 'index' && !existing.has(key));
  const interim = due.flatMap((marker) => interimMarker(marker, awaitsIndex(marker)) ?? []);
  await bySize(interim, mirroring.jobs, async (marker) => {
    await bringUpToDate(marker, false, mirroring);
    mirroring.progress.advance(0, -marker.size);
  });
}

/** Each object changes at one stroke and nothing is noted elsewhere, so it can stop anywhere and run again. */
export async function mirror(objects: Wanted[], mirroring: Mirroring): Promise<Tally> {
  const { destination, prefix, jobs, deletes, progress } = mirroring;
  const tally: Tally = { upload: 0, update: 0, keep: 0, stale: 0, bytes: 0 };
  const existing = await listAll(destination.bucket, prefix);
  if (deletes && !mirroring.force) refuseToWipe(objects, existing, mirroring);
  const current = await findCurrent(objects, existing, mirroring);
  const outdatedMarkers = new Set<Wanted>();
  for (const wanted of objects) {
    if (current.has(wanted)) continue;
    for (let { marker } = wanted; marker && !outdatedMarkers.has(marker); { marker } = marker)
      outdatedMarkers.add(marker);
  }

  async function send(wanted: Wanted): Promise<void> {
    const isRewritten = outdatedMarkers.has(wanted);
    const isKept = current.has(wanted) && !isRewritten;
    const outcome = isKept ? 'keep' : await bringUpToDate(wanted, existing.has(wanted.key) && !isRewritten, mirroring);
    progress.advance(1, isKept ? wanted.size : 0);
    // Markers change along with the files beside them, and would only clutter the account.
    if (wanted.entries) return;
    if (outcome === 'upload') tally.bytes += wanted.size;
    tally[outcome] += 1;
    if (outcome !== 'keep') tell(mirroring, outcome, wanted.key);
  }

  const due = (stage: number): Wanted[] => objects.filter((wanted) => wanted.stage === stage);
  const markers = due(STAGES.markers);
  await bySize(due(STAGES.passwords), jobs, send);
  await outwaitCaches(due(STAGES.passwords), existing, mirroring);
  const replaced = await removeReplacedFiles(objects, existing, mirroring);
  await writeInterimMarkers([...outdatedMarkers], existing, mirroring);
  for (const stage of [STAGES.guards, STAGES.media, STAGES.code, STAGES.pages]) await bySize(due(stage), jobs, send);
  const depthOf = ({ key }: Wanted): number => key.split('/').length;
  for (const depth of [...new Set(markers.map(depthOf))].sort((left, right) => right - left)) {
    const level = markers.filter((marker) => depthOf(marker) === depth);
    await bySize(level, jobs, send);
  }

  // On R2 an upload can take over the key of another Unicode spelling, so deleting needs a new listing.
  const present =
    deletes && tally.upload + outdatedMarkers.size > 0 ? await listAll(destination.bucket, prefix) : existing;
  for (const key of [...objects.map((wanted) => wanted.key), ...replaced]) present.delete(key);
  const stale = deletable(present, mirroring);
  tally.stale = stale.filter((key) => !isMarker(key)).length;
  if (deletes) await remove(stale, mirroring);
  return tally;
}

import { setTimeout as sleep } from 'node:timers/promises';
import { nameOf } from '../../core/text/paths.ts';
import { type Bucket, pagesOf } from '../../storage/bucket/bucket.ts';
import { FRESH_MILLISECONDS } from '../../storage/bucket/bucket-storage.ts';
import { MARKER_NAME } from '../../storage/bucket/layout.ts';
import { inParallel } from './in-parallel.ts';
import { STAGES, type Wanted } from './objects.ts';
import { bringUpToDate, type Outcome, PART_BYTES, type Transfer } from './upload.ts';

export interface Mirroring extends Transfer {
  prefix: string;
  deletes: boolean;
  /** Keys at or below these are not this upload's to delete. */
  spared: string[];
  /** The names of password files and indexes. */
  guardNames: Set<string>;
}

export type Tally = Record<Outcome | 'stale' | 'bytes', number>;

async function keysBelow(bucket: Bucket, prefix: string): Promise<Set<string>> {
  const keys = new Set<string>();
  for await (const page of pagesOf(bucket, { prefix })) for (const { key } of page.objects) keys.add(key);
  return keys;
}

function tell({ progress, dryRun }: Mirroring, verb: string, key: string): void {
  progress.say(`${dryRun ? 'would ' : ''}${verb} ${key}`);
}

/** A server that has just seen a folder without a password file believes that for a moment longer. */
async function outwaitCaches(passwords: Wanted[], existing: Set<string>, mirroring: Mirroring): Promise<void> {
  const folders = passwords.filter(({ key }) => !existing.has(key)).map(({ key }) => key.replace(/[^/]*$/, ''));
  const inUse = [...existing].some((key) => folders.some((folder) => key.startsWith(folder)));
  if (!inUse || mirroring.dryRun) return;
  mirroring.progress.say(`waiting ${FRESH_MILLISECONDS / 1000} s, until every server has seen the new password file`);
  await sleep(FRESH_MILLISECONDS, undefined, { signal: mirroring.signal });
}

/** What guards or hides a file goes only after that file. */
async function remove(stale: string[], mirroring: Mirroring): Promise<void> {
  const { destination, jobs, signal, dryRun, guardNames } = mirroring;
  const isGuard = (key: string): boolean => nameOf(key) === MARKER_NAME || guardNames.has(nameOf(key));
  for (const keys of [stale.filter((key) => !isGuard(key)), stale.filter(isGuard)]) {
    await inParallel(keys, jobs, async (key) => {
      signal.throwIfAborted();
      if (!dryRun) await destination.remove(key);
      tell(mirroring, 'delete', key);
    });
  }
}

/** Each object changes at one stroke and nothing is noted elsewhere, so it can stop anywhere and run again. */
export async function mirror(objects: Wanted[], mirroring: Mirroring): Promise<Tally> {
  const { destination, prefix, jobs, deletes, spared } = mirroring;
  const tally: Tally = { upload: 0, update: 0, keep: 0, stale: 0, bytes: 0 };
  const existing = await keysBelow(destination.bucket, prefix);

  async function send(wanted: Wanted): Promise<void> {
    const outcome = await bringUpToDate(wanted, existing.has(wanted.key), mirroring);
    if (outcome === 'upload') tally.bytes += wanted.size;
    // Markers change along with the files beside them, and would only clutter the account.
    if (nameOf(wanted.key) === MARKER_NAME) return;
    tally[outcome] += 1;
    if (outcome !== 'keep') tell(mirroring, outcome, wanted.key);
  }

  for (const stage of Object.values(STAGES)) {
    const due = objects.filter((wanted) => wanted.stage === stage);
    const small = due.filter(({ size }) => size <= PART_BYTES);
    await inParallel(small, jobs, send);
    // A large file has the jobs to itself, which bounds the memory.
    for (const wanted of due) if (wanted.size > PART_BYTES) await send(wanted);
    if (stage === STAGES.passwords) await outwaitCaches(due, existing, mirroring);
  }

  // On R2 an upload can take over the key of another Unicode spelling, so deleting needs a new listing.
  const present = deletes ? await keysBelow(destination.bucket, prefix) : existing;
  for (const { key } of objects) present.delete(key);
  const stale = [...present].filter((key) => !spared.some((top) => key === top || key.startsWith(top && `${top}/`)));
  tally.stale = stale.filter((key) => nameOf(key) !== MARKER_NAME).length;
  if (deletes) await remove(stale, mirroring);
  return tally;
}

import { createHash } from 'node:crypto';
import type { Span } from '../../core/response/reply.ts';
import { FACTS_FIELD } from '../../storage/bucket/facts.ts';
import { readOnDisk } from '../../storage/disk.ts';
import { bytesWithin } from '../../storage/streams.ts';
import type { Destination, Metadata } from './destination.ts';
import { inParallel } from './in-parallel.ts';
import type { Wanted } from './objects.ts';
import type { Progress } from './progress.ts';

export const PART_BYTES = 8 * 1024 * 1024;
const MOST_PARTS = 10_000;
const HASH_FIELD = 'anyhttpd-sha256';

export interface Transfer {
  destination: Destination;
  progress: Progress;
  jobs: number;
  dryRun: boolean;
  signal: AbortSignal;
}

export type Outcome = 'upload' | 'update' | 'keep';

/** Fails if the file is not the one that was judged fit for uploading. */
async function bytesOf({ content }: Wanted, span: Span): Promise<Uint8Array> {
  if (content instanceof Uint8Array) return content.subarray(span.start, span.start + span.length);
  return (await bytesWithin(await readOnDisk(content.file, content.info, span), span.length)) ?? new Uint8Array();
}

/** R2 wants all parts but the last to be of one size. */
function partsOf({ size }: Wanted): Span[] {
  const length = Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS));
  return Array.from({ length: Math.ceil(size / length) }, (_, index) => ({
    start: index * length,
    length: Math.min(length, size - index * length),
  }));
}

async function hashOf(wanted: Wanted, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for (const span of partsOf(wanted)) {
    signal.throwIfAborted();
    hash.update(await bytesOf(wanted, span));
  }
  return hash.digest('hex');
}

async function sendInParts(wanted: Wanted, metadata: Metadata, transfer: Transfer): Promise<void> {
  const upload = await transfer.destination.startMultipart(wanted.key, metadata);
  try {
    await inParallel([...partsOf(wanted).entries()], transfer.jobs, async ([index, span]) => {
      transfer.signal.throwIfAborted();
      await upload.put(index + 1, await bytesOf(wanted, span));
      transfer.progress.advance(0, span.length);
    });
    await upload.complete();
  } catch (error) {
    // Parts left behind are billed. Should this fail too, the first fault is still the one to tell.
    await upload.abort().catch(() => {});
    throw error;
  }
}

/** Makes one object what it should be, with the least traffic. */
export async function bringUpToDate(wanted: Wanted, exists: boolean, transfer: Transfer): Promise<Outcome> {
  const { destination, progress, dryRun, signal } = transfer;
  const { key, size } = wanted;
  signal.throwIfAborted();
  const metadata = { [FACTS_FIELD]: wanted.facts, [HASH_FIELD]: await hashOf(wanted, signal) };
  const stored = exists ? await destination.bucket.head(key) : undefined;
  let outcome: Outcome = 'upload';
  if (stored?.size === size && stored.metadata[HASH_FIELD] === metadata[HASH_FIELD]) {
    if (stored.metadata[FACTS_FIELD] === wanted.facts) outcome = 'keep';
    else if (dryRun || (await destination.relabel(stored, metadata))) outcome = 'update';
  }
  const sends = outcome === 'upload' && !dryRun;
  const inParts = sends && size > PART_BYTES;
  if (inParts) await sendInParts(wanted, metadata, transfer);
  else if (sends) await destination.put(key, await bytesOf(wanted, { start: 0, length: size }), metadata);
  progress.advance(1, inParts ? 0 : size);
  return outcome;
}

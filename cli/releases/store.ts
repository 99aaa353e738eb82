import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { utf8 } from '../../core/text/names.ts';
import { pagesOf } from '../../storage/bucket/bucket.ts';
import {
  type Catalogue,
  decodeEntries,
  decodeVersioned,
  type Entry,
  hashIn,
  LARGEST_POINTER,
  type Manifest,
  type ObjectName,
  type ObjectReference,
  objectKey,
  type Pointer,
  pointerKey,
  type ReleaseRecord,
  splitShard,
} from '../../storage/releases/format.ts';
import { MissingObject, ObjectReader } from '../../storage/releases/objects.ts';
import { warnOnStandardError as warn } from '../load-config.ts';
import { WRITE_PAUSE_MILLISECONDS } from '../sync/destination.ts';
import { inParallel } from '../sync/in-parallel.ts';
import { bySize, digestsOfBytes, type Payload, payloadOf, type Transfer, upload } from '../sync/upload.ts';

// Writers need no lock, because of two rules. A writer that has read the pointer at sequence N names only objects
// that this pointer keeps, and objects of generation N + 1. Collection under the pointer N deletes only objects of
// generations up to N that this pointer does not keep. So nothing that a later pointer can name is ever deleted.

const OBJECT_NAME = /^\d+\/[\da-f]{64}$/;
const MOST_WRITE_ATTEMPTS = 3;

/** A release with all its entries at hand. */
export interface LoadedRelease {
  manifest: Manifest;
  entries: Map<string, Entry>;
  /** Every object that it needs. */
  objects: ObjectName[];
}

export function objectsOf({ shards }: Catalogue, entries: Iterable<Entry>): ObjectName[] {
  return [...shards, ...entries].map(({ object }) => object).filter(Boolean);
}

function generationOf(object: ObjectName): number {
  return Number.parseInt(object, 10);
}

export async function readPointer(
  { destination }: Transfer,
  prefix: string,
): Promise<{ pointer: Pointer; etag: string } | undefined> {
  const key = pointerKey(prefix);
  const { bytes, etag = '' } = (await destination.bucket.load(key, LARGEST_POINTER)) ?? {};
  return bytes && { pointer: decodeVersioned<Pointer>(bytes, key), etag };
}

/** The releases in a bucket, as one writer found them. It is good for one switch. */
export class ReleaseStore {
  pointer: Pointer | undefined;
  /** The kept releases by id. One whose manifest is damaged is missing here. */
  readonly releases = new Map<number, LoadedRelease>();
  readonly #transfer: Transfer;
  readonly #prefix: string;
  readonly #reader: ObjectReader;
  readonly #sizes = new Map<ObjectName, number>();
  /** By hash. */
  readonly #usable = new Map<string, ObjectName>();
  readonly #due: (Payload & ObjectReference)[] = [];
  readonly #shards = new Map<ObjectName, Entry[]>();
  #etag: string | undefined;

  private constructor(transfer: Transfer, prefix: string) {
    this.#transfer = transfer;
    this.#prefix = prefix;
    this.#reader = new ObjectReader(transfer.destination.bucket, prefix);
  }

  static async open(transfer: Transfer, prefix: string): Promise<ReleaseStore> {
    const store = new ReleaseStore(transfer, prefix);
    await store.#load();
    return store;
  }

  get generation(): number {
    return (this.pointer?.sequence ?? 0) + 1;
  }

  get live(): LoadedRelease | undefined {
    return this.pointer && this.releases.get(this.pointer.releases[0].id);
  }

  has(object: ObjectName): boolean {
    return this.#sizes.has(object);
  }

  /** Names an object with this content, and notes it for `flush` unless the bucket has one. */
  place(sha256: string, payload: Payload): ObjectReference {
    const { size } = payload;
    const known = this.#usable.get(sha256);
    if (size === 0 || (known && this.#sizes.get(known) === size)) return { object: (size && known) || '', size };
    const object = `${this.generation}/${sha256}`;
    this.#usable.set(sha256, object);
    this.#sizes.set(object, size);
    this.#due.push({ ...payload, object });
    return { object, size };
  }

  placeText(text: string): ObjectReference {
    const bytes = utf8(text);
    return this.place(digestsOfBytes(bytes).sha256, payloadOf(bytes));
  }

  /** What `flush` has yet to upload. */
  get due(): readonly ObjectReference[] {
    return this.#due;
  }

  async flush(): Promise<void> {
    const { progress, jobs } = this.#transfer;
    const due = this.#due.splice(0);
    progress.expect(due);
    await bySize(due, jobs, async (payload) => {
      await upload(objectKey(this.#prefix, payload.object), payload, {}, this.#transfer);
      progress.advance(1, 0);
    });
  }

  /** The one write that changes the live site. Throws if another writer came first. */
  async switchTo(next: Omit<Pointer, 'sequence' | 'writer'>): Promise<void> {
    const pointer: Pointer = { ...next, sequence: this.generation, writer: randomUUID() };
    const bytes = utf8(JSON.stringify(pointer));
    if (bytes.length > LARGEST_POINTER) throw new Error('the config and the index of the release are over 32 MiB');
    await this.flush();
    if (this.#transfer.dryRun) return;
    await this.#checkConditionalWrites();
    await this.#confirmUnmoved();
    this.#transfer.signal.throwIfAborted();
    await this.#write(bytes, pointer.writer);
    this.pointer = pointer;
  }

  /** Deletes what the present pointer does not keep. Gives the objects' sizes. */
  async collect(alsoKept: ObjectName[]): Promise<number[]> {
    const { pointer } = this;
    const { destination, jobs, signal } = this.#transfer;
    // Without a release's manifest, there is no telling which objects it needs.
    if (!pointer?.releases.every(({ id }) => this.releases.has(id))) return [];
    const kept = new Set([...alsoKept, ...this.#keptObjects()]);
    const garbage = [...this.#sizes].filter(([name]) => generationOf(name) <= pointer.sequence && !kept.has(name));
    await inParallel(garbage, jobs, async ([object]) => {
      signal.throwIfAborted();
      await destination.remove(objectKey(this.#prefix, object));
    });
    return garbage.map(([, size]) => size);
  }

  #keptObjects(): ObjectName[] {
    const records = this.pointer?.releases ?? [];
    return records.flatMap(({ id, manifest }) => [manifest.object, ...(this.releases.get(id)?.objects ?? [])]);
  }

  async #load(): Promise<void> {
    const { destination, signal } = this.#transfer;
    const found = await readPointer(this.#transfer, this.#prefix);
    [this.pointer, this.#etag] = [found?.pointer, found?.etag];
    const prefix = objectKey(this.#prefix, '');
    for await (const page of pagesOf(destination.bucket, { prefix })) {
      signal.throwIfAborted();
      for (const { key, size } of page.objects) {
        if (OBJECT_NAME.test(key.slice(prefix.length))) this.#sizes.set(key.slice(prefix.length), size);
      }
    }
    for (const record of this.pointer?.releases ?? []) await this.#loadRelease(record);
    // An earlier run that was killed has left objects of this generation.
    const pending = [...this.#sizes.keys()].filter((object) => generationOf(object) === this.generation);
    for (const object of [...this.#keptObjects(), ...pending]) {
      if (this.has(object) && !this.#usable.has(hashIn(object))) this.#usable.set(hashIn(object), object);
    }
  }

  async #loadRelease({ id, manifest: reference }: ReleaseRecord): Promise<void> {
    const { jobs, signal } = this.#transfer;
    try {
      const manifest = decodeVersioned<Manifest>(await this.#reader.whole(reference), reference.object);
      const { pinned, shards } = manifest.files;
      const unread = shards.filter(({ object }) => !this.#shards.has(object));
      await inParallel(unread, jobs, async (shard) => {
        signal.throwIfAborted();
        const [, own] = splitShard(Buffer.from(await this.#reader.whole(shard)).toString());
        this.#shards.set(shard.object, decodeEntries(own));
      });
      const all = [...decodeEntries(pinned), ...shards.flatMap(({ object }) => this.#shards.get(object) ?? [])];
      const entries = new Map(all.map((entry) => [entry.path, entry]));
      this.releases.set(id, { manifest, entries, objects: objectsOf(manifest.files, all) });
    } catch (error) {
      if (!(error instanceof MissingObject)) throw error;
      await this.#confirmUnmoved();
      warn(`warning: part of the manifest of release ${id} is missing from the bucket, so that release is dropped`);
    }
  }

  /** Writes on a condition that is false, which a server that heeds conditions refuses. */
  async #checkConditionalWrites(): Promise<void> {
    const { destination } = this.#transfer;
    const key = objectKey(this.#prefix, `0/${digestsOfBytes(new Uint8Array()).sha256}`);
    if (!(await destination.putIf(key, new Uint8Array(), '0'.repeat(32)))) return;
    warn('warning: this server ignores conditional writes, so two commands at once could damage the site');
    await destination.remove(key);
  }

  async #confirmUnmoved(): Promise<void> {
    const found = await readPointer(this.#transfer, this.#prefix);
    if (found?.pointer.writer !== this.pointer?.writer) throw lostTo(found?.pointer);
  }

  /** After a failure only the pointer itself can tell: the write may have been made, and its reply lost. */
  async #write(bytes: Uint8Array, writer: string): Promise<void> {
    const key = pointerKey(this.#prefix);
    for (let attempt = 1; ; attempt += 1) {
      const outcome = await this.#transfer.destination.putIf(key, bytes, this.#etag).catch((error: unknown) => error);
      if (outcome === true) return;
      const found = await readPointer(this.#transfer, this.#prefix);
      if (found?.pointer.writer === writer) return;
      if (found?.pointer.writer !== this.pointer?.writer) throw lostTo(found?.pointer);
      if (attempt === MOST_WRITE_ATTEMPTS)
        throw outcome || new Error(`the server refuses a conditional write to ${key}`);
      await sleep(WRITE_PAUSE_MILLISECONDS);
    }
  }
}

function lostTo(pointer: Pointer | undefined): Error {
  const winner = pointer ? `release ${pointer.releases[0].id} is live` : 'no release is live';
  return new Error(`another publish or rollback came first, and ${winner}; run this again to replace it`);
}

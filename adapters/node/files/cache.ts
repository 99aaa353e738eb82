import { LRUCache } from 'lru-cache';
import type { Settings } from '../../../core/config/model.ts';
import type { Coding, FileInfo } from '../../../core/routing/questions.ts';
import { detached } from '../../../core/text/memo.ts';
import { resolveOnDisk, statOnDisk } from '../../../storage/disk-facts.ts';
import { OpenFile, readStart } from './open-file.ts';
import { hasStamp, type Stamp, takeStamp } from './stamp.ts';

const MOST_DESCRIPTORS = 128;
/** A deleted file's space is freed only when it is closed. */
const DESCRIPTOR_MILLISECONDS = 1000;
/** File times are coarse, so a second write this soon after the first may leave no trace. */
const SETTLE_MILLISECONDS = 2000;
/** Roughly what an entry and the reply made from it weigh. */
const ENTRY_BYTES = 1024;

export class Entry {
  readonly path: string;
  /** Grows whenever an answer that this entry gave no longer holds. */
  revision = 0;
  info: FileInfo | undefined = undefined;
  stamp: Stamp | undefined = undefined;
  settled = false;
  checked = Number.NEGATIVE_INFINITY;
  content: Uint8Array | undefined = undefined;
  real: string | undefined = undefined;
  resolved = Number.NEGATIVE_INFINITY;

  constructor(path: string) {
    this.path = detached(path);
  }
}

/** What is known of the disk: facts that are checked again after a moment, small files' bytes, large files' descriptors. */
export class FileCache {
  hits = 0;
  misses = 0;
  /** Set before each use, so that one request sees one state of the disk. */
  now = 0;
  readonly #lifetime: number;
  readonly #entries: LRUCache<string, Entry>;
  readonly #descriptors = new LRUCache<FileInfo, OpenFile>({
    max: MOST_DESCRIPTORS,
    dispose: (file) => file.release(),
  });
  #last: Entry | undefined = undefined;
  #expired = Number.NEGATIVE_INFINITY;
  #descriptorsClosed = 0;
  #isRetired = false;

  constructor({ cacheFiles, cacheSize, cacheMilliseconds }: Settings) {
    this.#lifetime = cacheMilliseconds;
    this.#entries = new LRUCache({
      max: Math.max(1, cacheFiles),
      maxSize: Math.max(1, cacheSize),
      dispose: (entry, _, reason) => {
        if (reason !== 'evict') return;
        entry.revision += 1;
        entry.content = undefined;
      },
    });
  }

  suits({ cacheFiles, cacheSize, cacheMilliseconds }: Settings): boolean {
    const { max, maxSize } = this.#entries;
    return (
      max === Math.max(1, cacheFiles) && maxSize === Math.max(1, cacheSize) && this.#lifetime === cacheMilliseconds
    );
  }

  get count(): number {
    return this.#entries.size;
  }

  get bytes(): number {
    return this.#entries.calculatedSize;
  }

  /** Makes every fact so far be checked before its next use. */
  expire(): void {
    this.#expired = this.now;
  }

  sweep(now: number): void {
    if (Math.abs(now - this.#descriptorsClosed) < DESCRIPTOR_MILLISECONDS) return;
    this.#descriptorsClosed = now;
    this.closeDescriptors();
  }

  /** Requests that began under an old config may still use its cache, which is no longer swept. */
  retire(): void {
    this.#isRetired = true;
    this.closeDescriptors();
  }

  closeDescriptors(): void {
    if (this.#descriptors.size > 0) this.#descriptors.clear();
  }

  stat(path: string): FileInfo | undefined {
    const entry = this.#entryOf(path);
    this.#last = entry;
    if (this.#isFresh(entry.checked)) return entry.info;
    if (!(entry.settled && hasStamp(entry.path, entry.stamp))) this.#reread(entry);
    entry.checked = this.now;
    return entry.info;
  }

  resolve(path: string): string | undefined {
    const entry = this.#entryOf(path);
    if (this.#isFresh(entry.resolved)) return entry.real;
    const real = resolveOnDisk(entry.path);
    if (real !== entry.real) entry.revision += 1;
    entry.real = real === entry.path ? entry.path : real;
    entry.resolved = this.now;
    return entry.real;
  }

  peek(path: string): Entry | undefined {
    return this.#entries.peek(path);
  }

  /** Whether what `entry` said at `revision` still holds. */
  holds(entry: Entry, revision: number): boolean {
    if (entry.revision !== revision || this.#entries.get(entry.path) !== entry) return false;
    if (entry.checked > Number.NEGATIVE_INFINITY) this.stat(entry.path);
    if (entry.real !== undefined) this.resolve(entry.path);
    return entry.revision === revision;
  }

  /** All of a small file. */
  content(path: string, info: FileInfo): Uint8Array {
    // Where links are followed, the file was found under another name than it is read by.
    const entry = this.#last?.info === info ? this.#last : this.#entries.get(path);
    if (entry?.info === info && entry.content) {
      this.hits += 1;
      return entry.content;
    }
    this.misses += 1;
    const content = readStart(path, info, info.size);
    if (entry?.info === info) this.#store(entry, content);
    return content;
  }

  /** The caller releases it. */
  open(path: string, info: FileInfo): OpenFile {
    const known = this.#descriptors.get(info);
    if (known) {
      known.assertIntact();
      this.hits += 1;
      return known.share();
    }
    this.misses += 1;
    const file = new OpenFile(path, info);
    if (!this.#isRetired) this.#descriptors.set(info, file.share());
    return file;
  }

  compressed(path: string, info: FileInfo, coding: Coding): Uint8Array | undefined {
    const entry = this.#entries.get(`\0${coding}${path}`);
    return entry?.info === info ? entry.content : undefined;
  }

  keepCompressed(path: string, info: FileInfo, coding: Coding, content: Uint8Array): void {
    const entry = new Entry(`\0${coding}${path}`);
    entry.info = info;
    this.#store(entry, content);
  }

  #isFresh(since: number): boolean {
    return since > this.#expired && since <= this.now && this.now - since <= this.#lifetime;
  }

  #entryOf(path: string): Entry {
    return this.#entries.get(path) ?? this.#store(new Entry(path), undefined);
  }

  #store(entry: Entry, content: Uint8Array | undefined): Entry {
    entry.content = content;
    // The cache weighs a value only when it is new.
    this.#entries.delete(entry.path);
    this.#entries.set(entry.path, entry, { size: ENTRY_BYTES + entry.path.length * 4 + (content?.length ?? 0) });
    return entry;
  }

  #reread(entry: Entry): void {
    const known = entry.info;
    entry.stamp = known ? takeStamp(entry.path) : undefined;
    entry.info = statOnDisk(entry.path, entry.settled ? known : undefined);
    entry.settled = entry.info !== undefined && Math.abs(this.now - entry.info.modified) > SETTLE_MILLISECONDS;
    if (entry.info === known) return;
    entry.revision += 1;
    // A link that now leads elsewhere must not keep the verdict on its old target.
    entry.resolved = Number.NEGATIVE_INFINITY;
    if (known) this.#descriptors.delete(known);
    if (entry.content) this.#store(entry, undefined);
  }
}

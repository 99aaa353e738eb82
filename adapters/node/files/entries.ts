import { LRUCache } from 'lru-cache';
import { Entry } from './entry.ts';
import { Watcher } from './watcher.ts';

/** Roughly what an entry and the reply made from it weigh. */
const ENTRY_BYTES = 1024;
const TOUCH_MILLISECONDS = 1000;

/** The cache's entries, within their limits. One that leaves gives up its bytes and its watch. */
export class Entries {
  readonly watcher = new Watcher();
  readonly #byPath: LRUCache<string, Entry>;

  constructor(most: number, mostBytes: number) {
    this.#byPath = new LRUCache({
      max: most,
      maxSize: mostBytes,
      dispose: (entry, _, reason) => reason === 'evict' && this.#drop(entry),
    });
  }

  get count(): number {
    return this.#byPath.size;
  }

  get bytes(): number {
    return this.#byPath.calculatedSize;
  }

  /** Moves it to the front. */
  find(path: string): Entry | undefined {
    return this.#byPath.get(path);
  }

  /** The same for an entry that is at hand, and so only now and then. */
  touch(entry: Entry, now: number): void {
    if (Math.abs(now - entry.touched) < TOUCH_MILLISECONDS) return;
    entry.touched = now;
    const byPath = this.#byPath;
    // The order matters only once the cache is filling up.
    if (byPath.size * 2 > byPath.max || byPath.calculatedSize * 2 > byPath.maxSize) byPath.get(entry.path);
  }

  findOrAdd(path: string): Entry {
    return this.#byPath.get(path) ?? this.#store(new Entry(path), undefined);
  }

  /** Takes the place of any entry of that path. */
  replace(entry: Entry, content: Uint8Array): void {
    const earlier = this.#byPath.peek(entry.path);
    if (earlier) this.#drop(earlier);
    this.#store(entry, content);
  }

  setContent(entry: Entry, content: Uint8Array | undefined): void {
    if (entry.isCached) this.#store(entry, content);
  }

  unwatch(entry: Entry): void {
    if (entry.watch) this.watcher.release(entry.watch);
    entry.watch = entry.folder = entry.folderInfo = undefined;
  }

  #store(entry: Entry, content: Uint8Array | undefined): Entry {
    // The cache weighs a value only when it is new.
    if (entry.isCached) this.#byPath.delete(entry.path);
    entry.content = content;
    entry.isCached = true;
    this.#byPath.set(entry.path, entry, { size: ENTRY_BYTES + entry.path.length * 4 + (content?.length ?? 0) });
    if (!this.#byPath.has(entry.path)) this.#drop(entry);
    return entry;
  }

  #drop(entry: Entry): void {
    entry.revision += 1;
    entry.isCached = false;
    entry.content = undefined;
    this.unwatch(entry);
  }
}

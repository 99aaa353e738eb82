import { LRUCache } from 'lru-cache';
import { nameOf } from '../../core/text/paths.ts';
import {
  type Catalogue,
  decodeEntries,
  decodeEntry,
  type Entry,
  lineStart,
  type ObjectReference,
  sortKey,
  splitShard,
} from './format.ts';

const SHARD_CHARACTERS = 16 * 1024 * 1024;

export type LoadText = (reference: ObjectReference) => Promise<string>;

/** Searches the text as it is; parsing a whole shard would cost many times more. */
function findIn(text: string, path: string): Entry | undefined {
  const start = text.indexOf(lineStart(path));
  if (start < 0) return undefined;
  const end = text.indexOf('\n', start + 1);
  return decodeEntry(text.slice(start, end < 0 ? undefined : end));
}

/** Finds entries in a catalogue, loading only the shards that it needs. */
export class CatalogueReader {
  readonly #catalogue: Catalogue;
  readonly #folders = new Map<string, Entry>();
  readonly #shards = new LRUCache<string, string>({
    max: 1024,
    maxSize: SHARD_CHARACTERS,
    sizeCalculation: (text) => text.length + 1,
  });

  constructor(catalogue: Catalogue) {
    this.#catalogue = catalogue;
  }

  async find(path: string, load: LoadText): Promise<Entry | undefined> {
    const { pinned, pinnedNames, absent } = this.#catalogue;
    const known = this.#folders.get(path) ?? findIn(pinned, path);
    if (known || pinnedNames.includes(nameOf(path)) || absent.includes(path)) return known;
    return findIn(await this.#textAround(path, load), path);
  }

  /** A folder whose entries do not all lie in its own shard has an object that lists them. */
  async list(folder: Entry, load: LoadText): Promise<Entry[]> {
    const text = folder.object ? await load(folder) : await this.#textAround(folder.path, load);
    const start = folder.path && `${folder.path}/`;
    return decodeEntries(text).filter(
      ({ path }) => path.length > start.length && path.startsWith(start) && !path.includes('/', start.length),
    );
  }

  async #textAround(path: string, load: LoadText): Promise<string> {
    const { shards, pinned, indexNames } = this.#catalogue;
    const key = sortKey(path, indexNames);
    const shard = shards.findLast(({ first }) => first <= key) ?? shards[0];
    if (!shard) return pinned;
    const known = this.#shards.get(shard.object);
    if (known !== undefined) return known;
    const [above, own] = splitShard(await load(shard));
    for (const folder of decodeEntries(above)) this.#folders.set(folder.path, folder);
    this.#shards.set(shard.object, own);
    return own;
  }
}

import { utf8 } from '../core/text/names.ts';
import type { Bucket, StoredObject } from './bucket/bucket.ts';
import { BucketStorage } from './bucket/bucket-storage.ts';
import { keyOf, layoutOf } from './bucket/layout.ts';
import type { Storage } from './storage.ts';
import { streamOf } from './streams.ts';

export interface MemoryStorage extends Storage {
  /** Undefined removes the file. */
  write(path: string, content: string | Uint8Array | undefined): void;
}

/** Files held in memory, by absolute path. Folders are implied. */
export function memoryStorage(files: Record<string, string | Uint8Array> = {}): MemoryStorage {
  const layout = layoutOf();
  const objects = new Map<string, StoredObject & { bytes: Uint8Array }>();
  let writes = 0;

  const bucket: Bucket = {
    head: async (key) => objects.get(key),
    async list({ prefix, delimiter }) {
      const below = [...objects.values()].filter(({ key }) => key.startsWith(prefix));
      const folderOf = (key: string): string => (delimiter ? key.slice(0, key.indexOf('/', prefix.length) + 1) : '');
      const folders = new Set(below.map(({ key }) => folderOf(key)).filter(Boolean));
      return { objects: below.filter(({ key }) => !folderOf(key)), folders: [...folders], cursor: undefined };
    },
    async get(key, etag, { start, length }) {
      const object = objects.get(key);
      return object && object.etag === etag
        ? streamOf([object.bytes.slice(start, start + length)].values())
        : undefined;
    },
  };

  function write(path: string, content: string | Uint8Array | undefined): void {
    const key = keyOf(layout, path);
    objects.delete(key);
    if (content === undefined) return;
    const bytes = typeof content === 'string' ? utf8(content) : new Uint8Array(content);
    const uploaded = Date.now();
    const etag = `${uploaded.toString(16)}-${writes++}`;
    objects.set(key, { key, size: bytes.length, uploaded, etag, metadata: {}, bytes });
  }

  for (const [path, content] of Object.entries(files)) write(path, content);
  return Object.assign(new BucketStorage(bucket, layout, 0), { write });
}

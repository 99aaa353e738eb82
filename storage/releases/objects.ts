import { LRUCache } from 'lru-cache';
import type { Span } from '../../core/response/reply.ts';
import type { RemoteBucket } from '../bucket/bucket.ts';
import { StorageFailure } from '../storage.ts';
import { type ByteStream, bytesWithin, streamOf } from '../streams.ts';
import { hashIn, type ObjectReference, objectKey } from './format.ts';

const LARGEST_IN_MEMORY = 1024 * 1024;
const MEMORY_BYTES = 24 * 1024 * 1024;

/** A cache outside the process. It may lose anything, and never fails. */
export interface SharedCache {
  match(hash: string, size: number, span: Span): Promise<ByteStream | undefined>;
  /** Returns at once. A function is called only if the cache wants the content. */
  put(hash: string, size: number, content: Uint8Array | (() => Promise<ByteStream>)): void;
}

export class MissingObject extends StorageFailure {
  constructor(key: string) {
    super(502, `${key} is missing from the bucket; publish again to restore it`);
  }
}

/** Reads the objects of releases. They never change, so what is cached needs no purging. */
export class ObjectReader {
  readonly prefix: string;
  readonly #bucket: RemoteBucket;
  readonly #memory = new LRUCache<string, Uint8Array>({
    max: 8192,
    maxSize: MEMORY_BYTES,
    maxEntrySize: LARGEST_IN_MEMORY,
    sizeCalculation: (bytes) => bytes.length,
  });

  constructor(bucket: RemoteBucket, prefix: string) {
    this.#bucket = bucket;
    this.prefix = prefix;
  }

  async whole(reference: ObjectReference, shared?: SharedCache): Promise<Uint8Array> {
    const { object, size } = reference;
    const hash = hashIn(object);
    const known = size === 0 ? new Uint8Array() : this.#memory.get(hash);
    if (known) return known;
    const span = { start: 0, length: size };
    const cached = await shared?.match(hash, size, span);
    const bytes = await bytesWithin(cached ?? (await this.#get(reference, span)), size);
    if (bytes?.length !== size) throw new StorageFailure(502, `the object ${object} does not have its ${size} bytes`);
    this.#memory.set(hash, bytes);
    if (!cached) shared?.put(hash, size, bytes);
    return bytes;
  }

  async read(reference: ObjectReference, span: Span, shared?: SharedCache): Promise<Uint8Array | ByteStream> {
    const { object, size } = reference;
    if (size <= LARGEST_IN_MEMORY || span.length === 0) {
      const bytes = span.length === 0 ? new Uint8Array() : await this.whole(reference, shared);
      return bytes.subarray(span.start, span.start + span.length);
    }
    const cached = await shared?.match(hashIn(object), size, span);
    if (cached) return cached;
    const stream = await this.#get(reference, span);
    // A read of its own, since a shared stream would pile up in memory behind a slow client.
    if (span.length === size) shared?.put(hashIn(object), size, () => this.#get(reference, span));
    return stream;
  }

  async #get({ object }: ObjectReference, span: Span): Promise<ByteStream> {
    const key = objectKey(this.prefix, object);
    const stream = await this.#bucket.get(key, undefined, span);
    if (!stream) throw new MissingObject(key);
    return stream;
  }
}

export function asStream(content: Uint8Array | ByteStream): ByteStream {
  return content instanceof Uint8Array ? streamOf((content.length > 0 ? [content] : []).values()) : content;
}

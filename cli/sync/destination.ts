import type { RemoteBucket, StoredObject } from '../../storage/bucket/bucket.ts';

/** R2 takes one write a second to a key, which is slower than the SDK's own retries. */
export const WRITE_PAUSE_MILLISECONDS = 1100;

export type Metadata = Record<string, string>;

/** The object appears only on `complete`. Parts are numbered from 1. */
export interface Multipart {
  put(number: number, bytes: Uint8Array): Promise<void>;
  complete(): Promise<void>;
  abort(): Promise<void>;
}

/** A bucket that can be written to. */
export interface Destination {
  bucket: RemoteBucket;
  put(key: string, bytes: Uint8Array, metadata: Metadata): Promise<void>;
  /** Writes only if the object has this tag or, without one, does not exist. False if that was not so. */
  putIf(key: string, bytes: Uint8Array, etag: string | undefined): Promise<boolean>;
  startMultipart(key: string, metadata: Metadata): Promise<Multipart>;
  /** Replaces the metadata without sending the content again. False if it cannot. */
  relabel(object: StoredObject, metadata: Metadata): Promise<boolean>;
  remove(key: string): Promise<void>;
  close(): Promise<void>;
}

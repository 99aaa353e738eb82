import type { Span } from '../../core/response/reply.ts';
import { StorageFailure } from '../storage.ts';
import { type ByteStream, bytesWithin } from '../streams.ts';

export const CALL_MILLISECONDS = 10_000;

export interface StoredObject {
  key: string;
  size: number;
  /** Milliseconds since 1970. */
  uploaded: number;
  /** Without its quotes. */
  etag: string;
  /** Empty in a listing. */
  metadata: Record<string, string>;
}

export interface ListRequest {
  prefix: string;
  /** Gathers the keys below each further slash into one folder. */
  delimiter?: '/';
  limit?: number;
  cursor?: string;
}

export interface Page {
  objects: StoredObject[];
  /** Each ends in a slash. */
  folders: string[];
  cursor: string | undefined;
}

/** What R2 and S3 have in common. Every fault is a `StorageFailure`. */
export interface Bucket {
  head(key: string): Promise<StoredObject | undefined>;
  list(request: ListRequest): Promise<Page>;
  /** Undefined if the object is gone, or by now has another tag than the one given. */
  get(key: string, etag: string | undefined, span: Span): Promise<ByteStream | undefined>;
  /** For stores whose `head` cannot tell a missing key from a missing bucket. */
  confirm?(): Promise<void>;
}

export interface Loaded {
  etag: string;
  /** Left out if the object still has the tag that the caller knew. */
  bytes?: Uint8Array;
}

export interface RemoteBucket extends Bucket {
  /** A whole object of at most `limit` bytes, with its tag, in one call. */
  load(key: string, limit: number, knownEtag?: string): Promise<Loaded | undefined>;
}

export async function loadWithin(stream: ByteStream, limit: number): Promise<Uint8Array> {
  const bytes = await bytesWithin(stream, limit);
  if (!bytes) throw new Error(`the object has over ${limit} bytes`);
  return bytes;
}

export async function* pagesOf(bucket: Bucket, request: ListRequest): AsyncGenerator<Page> {
  let page = await bucket.list(request);
  yield page;
  while (page.cursor !== undefined) {
    const { cursor } = page;
    page = await bucket.list({ ...request, cursor });
    if (page.cursor === cursor) throw new StorageFailure(502, `the listing of ${request.prefix} makes no progress`);
    yield page;
  }
}

/** `what` names the call in the failure. */
export async function inTime<Result>(call: Promise<Result>, what: string, milliseconds: number): Promise<Result> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<never>((_, reject) => {
    const fail = (): void => reject(new StorageFailure(503, `${what}: no answer in ${milliseconds / 1000} s`));
    timer = setTimeout(fail, milliseconds);
  });
  try {
    return await Promise.race([call, late]);
  } finally {
    if (timer !== undefined) clearTimeout(timer);
  }
}

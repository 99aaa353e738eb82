import { messageOf, StorageFailure } from '../storage.ts';
import type { ByteStream } from '../streams.ts';
import {
  CALL_MILLISECONDS,
  inTime,
  type ListRequest,
  loadWithin,
  type RemoteBucket,
  type StoredObject,
} from './bucket.ts';

interface R2Entry {
  key: string;
  size: number;
  uploaded: Date;
  etag: string;
  customMetadata?: Record<string, string>;
}

/** The part of Cloudflare's R2Bucket that serving needs. */
export interface R2Binding {
  head(key: string): Promise<R2Entry | null>;
  get(
    key: string,
    options: {
      onlyIf?: { etagMatches?: string; etagDoesNotMatch?: string };
      range?: { offset: number; length: number };
    },
  ): Promise<(R2Entry & { body?: ByteStream }) | null>;
  list(
    options: ListRequest,
  ): Promise<{ objects: R2Entry[]; delimitedPrefixes: string[]; truncated: boolean; cursor?: string }>;
}

// R2 ends its messages with a code.
const BUSY = /\((10043|10058)\)/;
const PASSING = /\((10001|10043)\)/;
const RANGE_PAST_THE_END = /\(10039\)/;

export const SITE_BINDING = 'SITE';

/** The binding through which a Worker reaches a bucket that an `s3://` Location names. */
export function bindingFor(bucket: string): string {
  return `BUCKET_${bucket.toUpperCase().replace(/\W/g, '_')}`;
}

function stored({ key, size, uploaded, etag, customMetadata }: R2Entry): StoredObject {
  return { key, size, uploaded: uploaded.getTime(), etag, metadata: customMetadata ?? {} };
}

/** Calls are never shared between requests: a Worker's promise may die with the request that made it. */
export function r2Bucket(binding: () => R2Binding, milliseconds = CALL_MILLISECONDS): RemoteBucket {
  async function call<Result>(what: string, send: () => Promise<Result>): Promise<Result> {
    const onceMore = (error: unknown): Promise<Result> =>
      PASSING.test(messageOf(error)) ? send() : Promise.reject(error);
    try {
      return await inTime(send().catch(onceMore), `R2 ${what}`, milliseconds);
    } catch (error) {
      if (error instanceof StorageFailure) throw error;
      throw new StorageFailure(BUSY.test(messageOf(error)) ? 503 : 502, `R2 ${what}: ${messageOf(error)}`);
    }
  }

  const bucket: RemoteBucket = {
    async head(key) {
      const entry = await call(`HEAD ${key}`, () => binding().head(key));
      if (entry?.key !== key) return undefined;
      // R2 takes every Unicode spelling of a name for the same key, and a second spelling would get round
      // the rules for the first. Only a listing is sure to show the one that was uploaded.
      const unusual = key.normalize() !== key;
      if (unusual && (await bucket.list({ prefix: key, limit: 1 })).objects[0]?.key !== key) return undefined;
      return stored(entry);
    },
    async list(request) {
      const page = await call(`LIST ${request.prefix}`, () => binding().list(request));
      const cursor = page.truncated ? page.cursor : undefined;
      return { objects: page.objects.map(stored), folders: page.delimitedPrefixes, cursor };
    },
    async get(key, etag, { start, length }) {
      const options = {
        ...(etag !== undefined && { onlyIf: { etagMatches: etag } }),
        range: { offset: start, length },
      };
      const unlessShrunk = (error: unknown): null => {
        if (RANGE_PAST_THE_END.test(messageOf(error))) return null;
        throw error;
      };
      return (await call(`GET ${key}`, () => binding().get(key, options).catch(unlessShrunk)))?.body;
    },
    load: (key, limit, knownEtag) =>
      call(`GET ${key}`, async () => {
        const entry = await binding().get(key, knownEtag ? { onlyIf: { etagDoesNotMatch: knownEtag } } : {});
        return entry ? { etag: entry.etag, bytes: entry.body && (await loadWithin(entry.body, limit)) } : undefined;
      }),
  };
  return bucket;
}

import type { Readable } from 'node:stream';
import {
  GetObjectCommand,
  HeadBucketCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  NoSuchKey,
  type S3Client,
} from '@aws-sdk/client-s3';
import type { Span } from '../../core/response/reply.ts';
import { type ByteStream, streamOf } from '../streams.ts';
import {
  CALL_MILLISECONDS,
  inTime,
  type ListRequest,
  type Loaded,
  loadWithin,
  type Page,
  type RemoteBucket,
  type StoredObject,
} from './bucket.ts';
import { callS3, type Send, s3Failure, statusOf } from './s3-client.ts';

const REPLACED_STATUSES = [412, 416];

function unquoted(etag = ''): string {
  return etag.replace(/^W\/|"/g, '');
}

export class S3Bucket implements RemoteBucket {
  readonly #client: S3Client;
  readonly #name: string;
  readonly #milliseconds: number;
  /** A crowd that asks for one key shares one call. */
  readonly #heads = new Map<string, Promise<StoredObject | undefined>>();
  #confirming: Promise<unknown> | undefined;

  constructor(client: S3Client, name: string, milliseconds = CALL_MILLISECONDS) {
    this.#client = client;
    this.#name = name;
    this.#milliseconds = milliseconds;
  }

  head(key: string): Promise<StoredObject | undefined> {
    const pending = this.#heads.get(key) ?? this.#head(key).finally(() => this.#heads.delete(key));
    this.#heads.set(key, pending);
    return pending;
  }

  async confirm(): Promise<void> {
    this.#confirming ??= this.#call('HEAD', '', (options) =>
      this.#client.send(new HeadBucketCommand({ Bucket: this.#name }), options),
    ).finally(() => {
      this.#confirming = undefined;
    });
    await this.#confirming;
  }

  list({ prefix, delimiter, limit, cursor }: ListRequest): Promise<Page> {
    return this.#call('LIST', prefix, async (options) => {
      const input = { Prefix: prefix, Delimiter: delimiter, MaxKeys: limit, ContinuationToken: cursor };
      // XML cannot carry every character that a key can.
      const command = new ListObjectsV2Command({ Bucket: this.#name, EncodingType: 'url', ...input });
      const page = await this.#client.send(command, options);
      if (page.IsTruncated === undefined) throw new Error('the answer is no listing');
      const decode = (key = ''): string => (page.EncodingType ? decodeURIComponent(key.replaceAll('+', ' ')) : key);
      return {
        objects: (page.Contents ?? []).map((object) => ({
          key: decode(object.Key),
          size: object.Size ?? 0,
          uploaded: object.LastModified?.getTime() ?? 0,
          etag: unquoted(object.ETag),
          metadata: {},
        })),
        folders: (page.CommonPrefixes ?? []).map((folder) => decode(folder.Prefix)),
        cursor: page.IsTruncated ? page.NextContinuationToken : undefined,
      };
    });
  }

  get(key: string, etag: string | undefined, { start, length }: Span): Promise<ByteStream | undefined> {
    return this.#call('GET', key, async (options) => {
      const input = {
        Bucket: this.#name,
        Key: key,
        IfMatch: etag === undefined ? undefined : `"${etag}"`,
        Range: `bytes=${start}-${start + length - 1}`,
      };
      const object = await this.#client.send(new GetObjectCommand(input), options).catch((error: unknown) => {
        if (error instanceof NoSuchKey || REPLACED_STATUSES.includes(statusOf(error) ?? 0)) return undefined;
        throw error;
      });
      if (!object) return undefined;
      const body = object.Body as Readable;
      // Not every S3-compatible server honours If-Match and Range.
      const replaced = etag !== undefined && unquoted(object.ETag) !== etag;
      if (!replaced && object.ContentLength === length) return this.#watched(body, this.#describe('GET', key));
      body.destroy();
      if (replaced) return undefined;
      throw new Error(`got ${object.ContentLength} bytes for a range of ${length}`);
    });
  }

  load(key: string, limit: number, knownEtag?: string): Promise<Loaded | undefined> {
    return this.#call('GET', key, async (options) => {
      const input = { Bucket: this.#name, Key: key, IfNoneMatch: knownEtag && `"${knownEtag}"` };
      try {
        const { ETag, Body } = await this.#client.send(new GetObjectCommand(input), options);
        const bytes = await loadWithin(this.#watched(Body as Readable, this.#describe('GET', key)), limit);
        if (!ETag) throw new Error('the answer has no ETag');
        return { etag: unquoted(ETag), bytes };
      } catch (error) {
        if (knownEtag && statusOf(error) === 304) return { etag: knownEtag };
        if (error instanceof NoSuchKey) return undefined;
        throw error;
      }
    });
  }

  #head(key: string): Promise<StoredObject | undefined> {
    return this.#call('HEAD', key, async (options) => {
      try {
        const object = await this.#client.send(new HeadObjectCommand({ Bucket: this.#name, Key: key }), options);
        if (!object.ETag) throw new Error('the answer has no ETag');
        return {
          key,
          size: object.ContentLength ?? 0,
          uploaded: object.LastModified?.getTime() ?? 0,
          etag: unquoted(object.ETag),
          metadata: object.Metadata ?? {},
        };
      } catch (error) {
        if (statusOf(error) === 404) return undefined;
        throw error;
      }
    });
  }

  #describe(verb: string, key: string): string {
    return `${verb} s3://${this.#name}/${key}`;
  }

  #call<Result>(verb: string, key: string, send: Send<Result>): Promise<Result> {
    return callS3(this.#describe(verb, key), this.#milliseconds, send);
  }

  /** The clock runs only while a chunk is wanted, so a slow client is not taken for a slow bucket. */
  #watched(body: Readable, what: string): ByteStream {
    const chunks: AsyncIterator<Uint8Array> = body[Symbol.asyncIterator]();
    // A fault before the first read is told by that read.
    body.on('error', () => {});
    return streamOf({
      next: () =>
        inTime(chunks.next(), what, this.#milliseconds).catch((error: unknown) => {
          body.destroy();
          throw s3Failure(error, what);
        }),
      return: async () => ({ done: true, value: body.destroy() }),
    });
  }
}

import { redirectReply } from '../../core/response/page-reply.ts';
import type { FileBody, Reply } from '../../core/response/reply.ts';
import { finishReply } from '../../core/response/respond.ts';
import type { Visit } from '../../core/routing/visit.ts';
import { isBucketPath } from '../../core/text/paths.ts';
import { BucketStorage } from '../../storage/bucket/bucket-storage.ts';
import { byLocation } from '../../storage/bucket/by-location.ts';
import { objectOf } from '../../storage/bucket/facts.ts';
import { layoutOf, splitBucketUrl } from '../../storage/bucket/layout.ts';
import { S3Bucket } from '../../storage/bucket/s3.ts';
import { createS3Client } from '../../storage/bucket/s3-client.ts';
import { StorageFailure } from '../../storage/storage.ts';
import { bytesWithin } from '../../storage/streams.ts';
import { openBody } from '../edge/body.ts';
import { EdgeSite, headerOf, type SiteOptions } from '../edge/site.ts';
import { compressor } from './compress.ts';
import { presign } from './presign.ts';

export interface LambdaOptions extends SiteOptions {
  /** What `sync --to` named: `s3://BUCKET` or `s3://BUCKET/PREFIX`. */
  bucket: string;
}

const MEBIBYTE = 1024 * 1024;
/** A buffered reply may have 6 MiB, with its head and after base64 has added a third. */
const LARGEST_BODY = { buffered: 4.375 * MEBIBYTE, streamed: 200 * MEBIBYTE };

export function openSite(options: LambdaOptions, mode: 'buffered' | 'streamed'): EdgeSite {
  const { bucket, prefix } = splitBucketUrl(options.bucket);
  const client = createS3Client();
  const storage = byLocation(
    (name) => new BucketStorage(new S3Bucket(client, name), layoutOf()),
    new BucketStorage(new S3Bucket(client, bucket), layoutOf(prefix, options.root)),
  );
  const largest = LARGEST_BODY[mode];

  async function sendToBucket(visit: Visit, reply: Reply, { path, info }: FileBody): Promise<Reply> {
    const type = headerOf(reply, 'content-type');
    const url = await presign(client, {
      Bucket: isBucketPath(path) ? splitBucketUrl(path).bucket : bucket,
      Key: objectOf(info).key,
      ResponseContentType: type?.startsWith('multipart/byteranges') ? undefined : type,
      ResponseContentEncoding: headerOf(reply, 'content-encoding'),
      ResponseContentDisposition: headerOf(reply, 'content-disposition'),
      ResponseCacheControl: headerOf(reply, 'cache-control'),
    });
    const redirect = redirectReply(visit, 307, url, Date.now());
    const kept = redirect.headers.filter(([name]) => name.toLowerCase() !== 'cache-control');
    // The URL expires, and it lets its holder past any password.
    return finishReply(visit, { ...redirect, headers: [...kept, ['Cache-Control', 'no-store']] });
  }

  async function fit(visit: Visit, reply: Reply): Promise<Reply> {
    const { body, status } = reply;
    if (body.kind === 'file' && status < 300 && Number(headerOf(reply, 'content-length')) > largest) {
      return sendToBucket(visit, reply, body);
    }
    if (mode === 'streamed') return reply;
    const opened = await openBody(storage, body);
    if (!(opened instanceof ReadableStream)) return reply;
    const bytes = await bytesWithin(opened, largest);
    if (!bytes) throw new StorageFailure(502, `the reply has over ${largest} bytes, too many for a buffered Lambda`);
    return { ...reply, body: { kind: 'bytes', bytes } };
  }

  return new EdgeSite(options, { storage, fit, compress: compressor(storage) });
}

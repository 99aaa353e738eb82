import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { BucketStorage } from '../../storage/bucket/bucket-storage.ts';
import { layoutOf } from '../../storage/bucket/layout.ts';
import { r2Bucket } from '../../storage/bucket/r2.ts';
import { S3Bucket } from '../../storage/bucket/s3.ts';
import { createS3Client } from '../../storage/bucket/s3-client.ts';
import { FileChanged } from '../../storage/storage.ts';
import { s3 } from '../adapters/edge/site.ts';
import { freePort, until } from '../support/client.ts';

let bucket;
beforeAll(async () => {
  Object.assign(process.env, s3.env);
  bucket = await s3.newBucket();
  await s3.put(bucket, 'file', '0123456789');
});
afterEach(() => {
  s3.intercept = undefined;
  vi.useRealTimers();
});

function open({ name = bucket, endpoint = s3.endpoint, milliseconds = 10_000 } = {}) {
  return new BucketStorage(new S3Bucket(createS3Client(endpoint), name, milliseconds), layoutOf());
}

const failure = (status, pattern) => ({ name: 'StorageFailure', status, message: expect.stringMatching(pattern) });
const WHOLE = { start: 0, length: 10 };

describe('an S3 bucket', () => {
  it('that is gone is a failure, never a missing file', async () => {
    const storage = open({ name: 'no-such-bucket' });
    await expect(storage.stat('/file')).rejects.toMatchObject(failure(502, /NoSuchBucket/));
    await expect(storage.statFiles(['/file', '/.htpasswd'])).rejects.toMatchObject(failure(502, /status 404/));
    await expect(storage.stat('/')).rejects.toMatchObject(failure(502, /NoSuchBucket/));
  });

  it('that cannot be reached is a failure', async () => {
    const storage = open({ endpoint: `http://127.0.0.1:${await freePort()}` });
    await expect(storage.stat('/file')).rejects.toMatchObject(failure(502, /ECONNREFUSED/));
  });

  it.each([
    [403, 502, /s3:ListBucket/],
    [500, 502, /status 500/],
    [503, 503, /status 503/],
    [200, 502, /no ETag/],
  ])('that answers %i gives %i, which is not remembered', async (given, status, pattern) => {
    const storage = open();
    s3.intercept = (_, response) => response.writeHead(given).end();
    await expect(storage.stat('/file')).rejects.toMatchObject(failure(status, pattern));
    s3.intercept = undefined;
    expect((await storage.stat('/file')).size).toBe(10);
  });

  it('that never answers gives 503, and the connection is closed', async () => {
    let held;
    s3.intercept = (_, response) => {
      held = response;
      return true;
    };
    await expect(open({ milliseconds: 1000 }).stat('/file')).rejects.toMatchObject(failure(503, /no answer in 1 s/));
    await until(() => held.destroyed);
  });

  it.each([
    ['stalls', () => {}, 503],
    ['breaks off', (response) => response.socket.end(), 502],
  ])('that %s in a body fails the stream', async (_, then, status) => {
    const storage = open({ milliseconds: 1000 });
    const info = await storage.stat('/file');
    s3.intercept = (_, response) => {
      response.writeHead(206, { etag: `"${info.tag}"`, 'content-length': 10 }).write('012', () => then(response));
      return true;
    };
    await expect(new Response(await storage.read('/file', info, WHOLE)).text()).rejects.toMatchObject({ status });
  });

  it('that ignores If-Match or Range is not believed', async () => {
    const storage = open();
    const info = await storage.stat('/file');
    const answer = (etag) => (_, response) => response.setHeader('etag', etag).end('abcdefghij');
    s3.intercept = answer('"other"');
    await expect(storage.read('/file', info, WHOLE)).rejects.toBeInstanceOf(FileChanged);
    s3.intercept = answer(`"${info.tag}"`);
    await expect(storage.read('/file', info, { start: 2, length: 3 })).rejects.toMatchObject(failure(502, /10 bytes/));
  });

  it('decodes the keys of a listing that says they are encoded', async () => {
    const entry = '<Contents><Key>a+b%2B%01%C3%A9</Key><Size>1</Size></Contents>';
    const page = `<ListBucketResult><IsTruncated>false</IsTruncated><EncodingType>url</EncodingType>${entry}</ListBucketResult>`;
    s3.intercept = (_, response) => response.end(page);
    expect((await open().list('/')).map(({ name }) => name)).toEqual(['a b+\x01é']);
  });

  it('is asked once for a crowd, and again after five seconds', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const storage = open();
    s3.calls.length = 0;
    const [info] = await Promise.all(Array.from({ length: 50 }, () => storage.stat('/file')));
    await storage.stat('/file');
    expect(s3.calls).toHaveLength(1);
    vi.advanceTimersByTime(5000);
    expect(await storage.stat('/file')).toBe(info);
    expect(s3.calls).toHaveLength(2);
  });

  it('is not starved by many unread downloads', async () => {
    await s3.put(bucket, 'large', Buffer.alloc(300_000));
    const storage = open();
    const info = await storage.stat('/large');
    const span = { start: 0, length: info.size };
    const streams = await Promise.all(Array.from({ length: 60 }, () => storage.read('/large', info, span)));
    expect((await storage.stat('/file')).size).toBe(10);
    await Promise.all(streams.map((stream) => stream.cancel()));
  });
});

it('signs for the region "auto" at R2, whatever the environment says', async () => {
  const regionAt = (endpoint) => createS3Client(endpoint).config.region();
  expect([await regionAt('https://a.eu.r2.cloudflarestorage.com'), await regionAt(s3.endpoint)]).toEqual([
    'auto',
    'us-east-1',
  ]);
});

describe('an R2 binding', () => {
  const entry = (key) => ({ key, size: 1, uploaded: new Date(), etag: 'tag' });
  const over = (binding) => r2Bucket(() => binding, 200);
  const failing = (message) => over({ head: () => Promise.reject(new Error(message)) }).head('file');

  it('that fails or hangs gives 502 or 503', async () => {
    await expect(failing('head: no such bucket (10006)')).rejects.toMatchObject(failure(502, /10006/));
    await expect(failing('head: too many requests (10058)')).rejects.toMatchObject(failure(503, /10058/));
    await expect(over({ head: () => new Promise(() => {}) }).head('file')).rejects.toMatchObject({ status: 503 });
  });

  it('is asked once more after an internal error', async () => {
    const head = vi.fn().mockRejectedValueOnce(new Error('head: internal (10001)')).mockResolvedValue(entry('file'));
    expect((await over({ head }).head('file')).size).toBe(1);
  });

  it('gives a file under one Unicode spelling only', async () => {
    const list = async () => ({ objects: [entry('priv\u00e9')], delimitedPrefixes: [], truncated: false });
    const bucket = over({ head: async (key) => entry(key), list });
    expect(await bucket.head('priv\u00e9')).toBeDefined();
    expect(await bucket.head('prive\u0301')).toBeUndefined();
  });
});

it('takes a path outside the root for a failure, not for a missing password file', async () => {
  const storage = new BucketStorage(new S3Bucket(s3.client, bucket), layoutOf('', '/srv'));
  await expect(storage.statFiles(['/etc/passwords'])).rejects.toMatchObject(failure(502, /outside \/srv/));
});

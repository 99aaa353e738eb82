import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { S3Client } from '@aws-sdk/client-s3';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { presign } from '../../../adapters/lambda/presign.ts';
import { createBufferedHandler, createStreamingHandler } from '../../../dist/lambda.js';
import { until } from '../../support/client.ts';
import { login, makeSite, PASSWORD_LINE, plainConfig, s3 } from '../edge/site.ts';

const TEXT = 'compressible '.repeat(100);
const CONTROL = 'Compress On DirectoryUserFile .htpasswd IndexNames { index.htm default.html }';
const LOGGING = 'Log /var/log/access LogTemplate "{RemoteAddress} {RequestLine} {Status} {BodyBytes} {UserAgent}"';

afterEach(() => {
  s3.intercept = undefined;
});

describe.each([
  ['streamed', []],
  ['buffered', ['--buffered']],
])('a %s Lambda', (mode, words) => {
  let site;
  let lambda;
  beforeAll(async () => {
    site = await makeSite(plainConfig(CONTROL, LOGGING), {
      'www/text.txt': TEXT,
      'www/warm.txt': 'warm',
      'www/changing.txt': 'first',
      'www/folder/index.html': 'index',
      'www/club/.htpasswd': PASSWORD_LINE,
      'www/club/page.txt': 'guarded',
      'www/fits.png': Buffer.alloc(4_500_000, 1),
      'www/large one+é.png': Buffer.alloc(5_000_000, 2),
    });
    await site.sync();
    lambda = await site.lambda(...words);
  });

  it('makes one bucket call for a warm file, and none for a warm 304', async () => {
    const { etag } = (await lambda.fetch('/warm.txt')).headers;
    s3.calls.length = 0;
    expect((await lambda.fetch('/warm.txt')).text).toBe('warm');
    expect((await lambda.fetch('/warm.txt', { headers: { 'if-none-match': etag } })).status).toBe(304);
    expect(s3.calls).toEqual([`GET /${site.bucket}/www/warm.txt`]);
  });

  it('asks for the index candidates together', async () => {
    const asked = [];
    s3.intercept = async (call) => {
      if (/^HEAD .*folder\/(index|default)/.test(call))
        await until(() => asked.push(call) && new Set(asked).size === 3);
    };
    expect((await lambda.fetch('/folder/')).text).toBe('index');
  });

  it('serves the new file when one is replaced behind its cache', async () => {
    await lambda.fetch('/changing.txt');
    await s3.put(site.bucket, 'www/changing.txt', 'put there by another tool');
    expect(await lambda.fetch('/changing.txt')).toMatchObject({ status: 200, text: 'put there by another tool' });
  });

  it('logs in the configured format, with what clients send escaped', async () => {
    await lambda.fetch('/text.txt?logged', { headers: { 'user-agent': 'a "%s" agent' } });
    await until(() => lambda.log.includes('127.0.0.1 GET /text.txt?logged HTTP/1.1 200 1300 a \\x22%s\\x22 agent'));
  });

  it('compresses on the fly', async () => {
    for (const [coding, unpack] of Object.entries({ gzip: gunzipSync, br: brotliDecompressSync })) {
      const { headers, bytes } = await lambda.fetch('/text.txt', { headers: { 'accept-encoding': coding } });
      expect([headers['content-encoding'], unpack(bytes).toString()]).toEqual([coding, TEXT]);
    }
  });

  it('answers 502 or 503 while the password file cannot be looked at, and logs why', async () => {
    for (const [given, status] of [
      [500, 502],
      [503, 503],
    ]) {
      s3.intercept = (call, response) => call.includes('.htpasswd') && response.writeHead(given).end();
      expect((await lambda.fetch('/club/page.txt')).status).toBe(status);
      await until(() =>
        lambda.log.includes(`${status} for /club/page.txt: HEAD s3://${site.bucket}/www/club/.htpasswd`),
      );
    }
    s3.intercept = undefined;
    expect((await lambda.fetch('/club/page.txt')).status).toBe(401);
    expect((await lambda.fetch('/club/page.txt', { headers: login('ann', 'secret') })).text).toBe('guarded');
  });

  it('never passes off a broken download as whole, and lives on', async () => {
    s3.intercept = (call, response) => {
      if (!call.startsWith('GET')) return false;
      response.writeHead(206, { etag: response.req.headers['if-match'], 'content-length': 4 });
      return response.write('wa', () => response.socket.end()) || true;
    };
    const broken = lambda.fetch('/warm.txt');
    if (mode === 'streamed') await expect(broken).rejects.toThrow();
    else expect((await broken).status).toBe(502);
    s3.intercept = undefined;
    expect((await lambda.fetch('/warm.txt')).text).toBe('warm');
  });

  it('sends a file that is too large for its mode by a presigned URL', async () => {
    const path = '/large%20one+%C3%A9.png';
    expect((await lambda.fetch('/fits.png')).bytes.length).toBe(4_500_000);
    expect((await lambda.fetch(path, { method: 'HEAD' })).headers['content-length']).toBe('5000000');
    expect((await lambda.fetch(path, { headers: { range: 'bytes=0-1' } })).status).toBe(206);
    const { status, headers, bytes } = await lambda.fetch(path);
    if (mode === 'streamed') return expect(bytes.length).toBe(5_000_000);
    expect([status, headers['cache-control']]).toEqual([307, 'no-store']);
    const url = new URL(headers.location);
    expect(url.origin).toBe(s3.endpoint);
    expect(Object.fromEntries(url.searchParams)).toMatchObject({
      'response-content-type': 'image/png',
      'X-Amz-Expires': '300',
      'X-Amz-SignedHeaders': 'host',
      'X-Amz-Signature': expect.stringMatching(/^[\da-f]{64}$/),
    });
    expect((await (await fetch(url)).arrayBuffer()).byteLength).toBe(5_000_000);
  });
});

describe('the Lambda library', () => {
  const event = (rawPath) => ({
    version: '2.0',
    rawPath,
    headers: { host: 'site.test' },
    requestContext: { http: { method: 'GET', sourceIp: '192.0.2.1' } },
  });

  async function handlerOver(own, other) {
    Object.assign(process.env, s3.env);
    const mounts = [
      { alias: '/other', locations: [`s3://${other}/files`], builtinTypes: true },
      { alias: '', locations: ['/www'], builtinTypes: true },
    ];
    const config = { version: 1, servers: [{ sites: [{ anyHost: true, mounts }] }] };
    return createBufferedHandler({ config, bucket: `s3://${own}/site`, root: '/www' });
  }

  it('serves a config made in code, from buckets that other tools filled', async () => {
    const [own, other] = [await s3.newBucket(), await s3.newBucket()];
    await s3.put(own, 'site/a.txt', 'own');
    await s3.put(other, 'files/a.txt', 'other');
    const handler = await handlerOver(own, other);
    expect(await handler(event('/a.txt'))).toMatchObject({ statusCode: 200, body: btoa('own'), isBase64Encoded: true });
    expect((await handler(event('/other/a.txt'))).body).toBe(btoa('other'));
    await expect(handler({ Records: [] })).rejects.toThrow(/Function URL/);
  });

  it('signs a URL as @aws-sdk/s3-request-presigner 3.1184.0 does', async () => {
    const credentials = { accessKeyId: 'a', secretAccessKey: 'b', sessionToken: 't/+=' };
    const checksums = { requestChecksumCalculation: 'WHEN_REQUIRED', responseChecksumValidation: 'WHEN_REQUIRED' };
    const endpoint = 'http://127.0.0.1:1';
    const client = new S3Client({ region: 'eu-west-1', endpoint, forcePathStyle: true, credentials, ...checksums });
    const input = { Bucket: 'mine', Key: "a b+é/(x)*'%41.png", ResponseContentType: 'text/html; charset=utf-8' };
    vi.setSystemTime(1.7e12);
    const url = await presign(client, input).finally(vi.useRealTimers);
    expect(url).toContain('X-Amz-Signature=4fd5f23301bc28bb527bfd07f46b5dac97273c3f19c92d38b864870901623187');
  });

  it('says that streaming needs the runtime', () => {
    expect(() => createStreamingHandler({})).toThrow(/use the buffered handler/);
  });
});

import { randomBytes } from 'node:crypto';
import { renameSync, utimesSync, writeFileSync } from 'node:fs';
import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { exchange, sleep } from '../../../support/client.ts';
import { head, PATHS, site } from '../../../support/site.ts';

const LARGE = randomBytes(3_000_000);
const TEXT = 'All work and no play. '.repeat(5000);
const DATE = 'Sun, 06 Nov 1994 08:49:37 GMT';

describe.each(PATHS)('replies (%s)', (_, env) => {
  let server;
  let tag;
  const get = (path, headers, method) => server.fetch(path, { headers, method });

  beforeAll(async () => {
    const aliases = `
      Control { Alias /packed Location @ROOT@/www Compress On Precompressed On Gunzip On }
      Control { Alias /headed Location @ROOT@/www MaxAge 60 Admin "<ops>" CORS { https://app.example }
        ExtraHeaders { "X-Extra: 1" "Cache-Control: private" } AlwaysHeaders { "X-Always: é" } ErrorHeaders { "X-Error: 1" } }`;
    const files = { 'www/ten.txt': '0123456789', 'www/empty': '', 'www/large.bin': LARGE, 'www/long.txt': TEXT };
    const packed = {
      'www/only.txt.gz': gzipSync(TEXT),
      'www/hollow.txt.gz': '',
      'www/broken.txt.gz': gzipSync(LARGE).subarray(0, 1_000_000),
    };
    server = await site({ aliases, tuning: 'MaxRanges 3' }, { ...files, ...packed }, { env });
    utimesSync(server.path('www/ten.txt'), new Date(DATE), new Date(DATE));
    tag = (await get('/ten.txt')).headers.etag;
  });

  it('gives HEAD the headers of GET and no body', async () => {
    const [full, bare] = [await get('/large.bin'), await get('/large.bin', {}, 'HEAD')];
    expect(full.bytes.equals(LARGE)).toBe(true);
    expect({ ...bare.headers, date: '' }).toEqual({ ...full.headers, date: '' });
    expect(await exchange(server.port, head('HEAD /missing', 'Connection: close'))).toMatch(/ 404 .*\r\n\r\n$/s);
  });

  it.each([
    [{ 'If-None-Match': 'TAG' }, 304],
    [{ 'If-None-Match': '"a,b", W/TAG' }, 304],
    [{ 'If-None-Match': '*' }, 304],
    [{ 'If-None-Match': '"other"', 'If-Modified-Since': DATE }, 200],
    [{ 'If-Modified-Since': DATE }, 304],
    [{ 'If-Modified-Since': 'Sunday, 06-Nov-94 08:49:37 GMT' }, 304],
    [{ 'If-Modified-Since': 'Sun Nov  6 08:49:37 1994' }, 304],
    [{ 'If-Modified-Since': 'Sun, 06 Nov 1994 08:49:36 GMT' }, 200],
    [{ 'If-Modified-Since': '2999' }, 200],
    [{ 'If-Match': 'TAG' }, 200],
    [{ 'If-Match': 'W/TAG' }, 412],
    [{ 'If-Match': '"other"', 'If-None-Match': 'TAG' }, 412],
    [{ 'If-Match': '*', 'If-Unmodified-Since': 'Sat, 05 Nov 1994 00:00:00 GMT' }, 200],
    [{ 'If-Unmodified-Since': 'Sat, 05 Nov 1994 00:00:00 GMT' }, 412],
    [{ 'If-Unmodified-Since': DATE }, 200],
    [{ 'If-None-Match': 'TAG', Range: 'bytes=99-' }, 304],
    [{ 'If-Range': 'TAG', Range: 'bytes=1-2' }, 206],
    [{ 'If-Range': DATE, Range: 'bytes=1-2' }, 206],
    [{ 'If-Range': 'W/TAG', Range: 'bytes=1-2' }, 200],
    [{ 'If-Range': 'Mon, 07 Nov 1994 00:00:00 GMT', Range: 'bytes=1-2' }, 200],
  ])('answers %j with %i', async (headers, status) => {
    const filled = Object.entries(headers).map(([name, value]) => [name, value.replace('TAG', tag)]);
    expect((await get('/ten.txt', Object.fromEntries(filled))).status).toBe(status);
  });

  it.each([
    ['bytes=0-0', 206, '0', 'bytes 0-0/10'],
    ['BYTES=7-', 206, '789', 'bytes 7-9/10'],
    ['bytes=-99', 206, '0123456789', 'bytes 0-9/10'],
    ['bytes=1-4, 3-6,', 206, '123456', 'bytes 1-6/10'],
    ['bytes=50-,8-99999999999999999999', 206, '89', 'bytes 8-9/10'],
    ['bytes=-0', 416, undefined, 'bytes */10'],
    ['bytes=0-0,2-2,4-4,6-6', 416, undefined, 'bytes */10'],
    ['bytes=one-two', 200, '0123456789', undefined],
  ])('answers the range %s', async (Range, status, text, range) => {
    const reply = await get('/ten.txt', { Range });
    expect([reply.status, reply.headers['content-range']]).toEqual([status, range]);
    if (text) expect(reply.text).toBe(text);
  });

  it('frames several ranges of a large file', async () => {
    const { bytes, headers } = await get('/large.bin', { Range: 'bytes=2000000-2499999,5-9' });
    const parts = bytes.toString('latin1').split(`\r\n--${headers['content-type'].split('boundary=')[1]}`);
    const bodies = parts.slice(1, -1).map((part) => Buffer.from(part.slice(part.indexOf('\r\n\r\n') + 4), 'latin1'));
    expect(
      Buffer.concat(bodies).equals(Buffer.concat([LARGE.subarray(2_000_000, 2_500_000), LARGE.subarray(5, 10)])),
    ).toBe(true);
    expect([parts.at(-1), bytes.length]).toEqual(['--\r\n', Number(headers['content-length'])]);
  });

  it('ignores a range of an empty file, and of HEAD', async () => {
    expect((await get('/empty', { Range: 'bytes=0-' })).status).toBe(200);
    expect((await get('/ten.txt', { Range: 'bytes=0-1' }, 'HEAD')).status).toBe(200);
  });

  it('names the allowed methods', async () => {
    expect(await get('/ten.txt', {}, 'DELETE')).toMatchObject({ status: 405, headers: { allow: 'GET, HEAD' } });
    expect((await get('*', {}, 'OPTIONS')).status).toBe(204);
  });

  it('compresses with a tag for each coding, and the same length for HEAD', async () => {
    const replies = await Promise.all(
      ['br', 'gzip', 'identity'].map((coding) => get('/packed/long.txt', { 'Accept-Encoding': coding })),
    );
    const [brotli, gzip, plain] = replies;
    expect([brotliDecompressSync(brotli.bytes), gunzipSync(gzip.bytes), plain.bytes].map(String)).toEqual([
      TEXT,
      TEXT,
      TEXT,
    ]);
    expect(new Set(replies.map(({ headers }) => headers.etag)).size).toBe(3);
    expect(replies.map(({ headers }) => headers.vary)).toEqual(Array(3).fill('Accept-Encoding'));
    const bare = await get('/packed/long.txt', { 'Accept-Encoding': 'br' }, 'HEAD');
    expect(Number(bare.headers['content-length'])).toBe(brotli.bytes.length);
    const again = await get('/packed/long.txt', { 'Accept-Encoding': 'br', 'If-None-Match': brotli.headers.etag });
    expect(again).toMatchObject({ status: 304, headers: { vary: 'Accept-Encoding' } });
    const resumed = { 'Accept-Encoding': 'br', Range: 'bytes=10-', 'If-Range': brotli.headers['last-modified'] };
    expect([brotli.headers['accept-ranges'], (await get('/packed/long.txt', resumed)).status]).toEqual([
      undefined,
      200,
    ]);
  });

  it('unpacks as it sends, and cuts the reply off where the archive is broken', async () => {
    expect((await get('/packed/only.txt')).text).toBe(TEXT);
    expect(await exchange(server.port, 'GET /packed/only.txt HTTP/1.0\r\n\r\n')).toContain(`\r\n\r\n${TEXT}`);
    await expect(get('/packed/broken.txt')).rejects.toThrow();
    expect(await get('/packed/hollow.txt')).toMatchObject({ text: '', headers: { 'content-length': '0' } });
  });

  it('adds configured headers by status', async () => {
    const [whole, part, missing] = [
      await get('/headed/ten.txt'),
      await get('/headed/ten.txt', { Range: 'bytes=0-0' }),
      await get('/headed/no'),
    ];
    expect(whole.headers).toMatchObject({ 'x-extra': '1', 'cache-control': 'private', 'x-always': 'Ã©' });
    expect(Math.round((Date.parse(whole.headers.expires) - Date.parse(whole.headers.date)) / 10_000)).toBe(6);
    expect([part.headers['cache-control'], part.headers['x-extra']]).toEqual(['private', undefined]);
    expect([missing.headers['x-error'], missing.headers['x-always'], missing.headers.expires]).toEqual([
      '1',
      'Ã©',
      undefined,
    ]);
    expect(missing.text).toContain('&lt;ops&gt;');
  });

  it('lets only the named origin read', async () => {
    const allowed = async (Origin) => (await get('/headed/ten.txt', { Origin })).headers['access-control-allow-origin'];
    expect([await allowed('https://app.example'), await allowed('https://other.example')]).toEqual([
      'https://app.example',
      undefined,
    ]);
  });

  it('serves an edit, also one of the same size and time, and a replacement', async () => {
    const path = server.path('www/edit.txt');
    for (const text of ['one', 'two', 'six']) {
      writeFileSync(text === 'six' ? `${path}.new` : path, text);
      if (text === 'six') renameSync(`${path}.new`, path);
      utimesSync(path, 1000, 1000);
      for (let look = 0; look < 3; look += 1) {
        await sleep(55);
        expect((await get('/edit.txt')).text).toBe(text);
      }
    }
  });

  it('does not date a file in the future', async () => {
    writeFileSync(server.path('www/future.txt'), 'x');
    utimesSync(server.path('www/future.txt'), 4e9, 4e9);
    const { headers } = await get('/future.txt');
    expect(Date.parse(headers['last-modified'])).toBeLessThanOrEqual(Date.parse(headers.date));
  });

  it('serves a name that is not UTF-8', async () => {
    writeFileSync(Buffer.from(server.path('www/caf\xe9.txt'), 'latin1'), 'old');
    expect((await get('/caf%E9.txt')).text).toBe('old');
  });
});

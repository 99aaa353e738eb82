import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { sleep } from '../../../support/client.ts';
import { PATHS, site } from '../../../support/site.ts';

describe.each(PATHS)('a reply that is given again (%s)', (_, env) => {
  let server;
  beforeAll(async () => {
    const other = 'Virtual { Host other Control { Alias / Location @ROOT@/other } }';
    const aliases = 'Control { Alias /near Location @ROOT@/www Access { Deny 0.0.0.0/0 Allow 127.0.0.1/32 } }';
    const top = 'LogTemplate "{RemoteAddress} {UserAgent} {Status}"  TrustedProxies { 127.0.0.3/32 }';
    const files = {
      'other/a.txt': 'other',
      'www/a.txt.gz': gzipSync('hello'),
      'www/large.bin': Buffer.alloc(9_000_000),
    };
    server = await site({ top, server: other, aliases, control: 'Precompressed On' }, files, { env });
  });

  /** Asks often enough for the reply to be kept. */
  async function repeat(path, options) {
    for (let count = 0; count < 3; count += 1) await server.fetch(path, options);
    return server.fetch(path, options);
  }

  it('is not given to a client that the rules tell apart', async () => {
    const forwarded = (client) => ({ localAddress: '127.0.0.3', headers: { 'X-Forwarded-For': client } });
    for (const [allowed, denied] of [
      [{}, { localAddress: '127.0.0.2' }],
      [forwarded('127.0.0.1'), forwarded('192.0.2.1')],
    ]) {
      expect((await repeat('/near/a.txt', allowed)).status).toBe(200);
      expect((await server.fetch('/near/a.txt', denied)).status).toBe(403);
    }
  });

  it('follows the host, the method, the coding and the conditions', async () => {
    const { etag } = (await repeat('/a.txt')).headers;
    expect((await repeat('/a.txt', { headers: { Host: 'other' } })).text).toBe('other');
    expect((await repeat('/a.txt', { method: 'HEAD' })).headers['content-length']).toBe('5');
    expect((await repeat('/a.txt', { headers: { 'Accept-Encoding': 'gzip' } })).headers['content-encoding']).toBe(
      'gzip',
    );
    expect((await repeat('/a.txt', { headers: { 'If-None-Match': etag } })).status).toBe(304);
    expect((await repeat('/a.txt', { headers: { Range: 'bytes=1-2' } })).text).toBe('el');
    expect(await server.fetch('/a.txt')).toMatchObject({ status: 200, text: 'hello' });
  });

  it('is logged with its own client, also when it goes out in steps', async () => {
    for (const path of ['/a.txt', '/large.bin']) {
      await repeat(path);
      const asked = ['127.0.0.4', '127.0.0.5'].map((localAddress) =>
        server.fetch(path, { localAddress, headers: { 'User-Agent': path + localAddress } }),
      );
      await Promise.all(asked);
      for (const last of [4, 5])
        await server.logged(new RegExp(`^127.0.0.${last} ${path}127.0.0.${last} 200$`, 'm'), 'log/access');
    }
    expect(server.read('log/access')).not.toMatch(/^127.0.0.1 \//m);
  });

  it('follows the disk and a reload', async () => {
    writeFileSync(server.path('www/b.txt'), 'first');
    await repeat('/b.txt');
    writeFileSync(server.path('www/next'), 'second');
    renameSync(server.path('www/next'), server.path('www/b.txt'));
    await sleep(60);
    expect((await repeat('/b.txt')).text).toBe('second');
    rmSync(server.path('www/b.txt'));
    await sleep(60);
    expect((await server.fetch('/b.txt')).status).toBe(404);
    await repeat('/near/a.txt');
    writeFileSync(server.file, server.read(`server-${server.port}.conf`).replace('Allow 127.0.0.1/32', ''));
    server.child.kill('SIGHUP');
    await server.logged(/reloaded/);
    expect((await server.fetch('/near/a.txt')).status).toBe(403);
  });
});

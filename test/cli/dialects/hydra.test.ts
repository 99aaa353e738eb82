import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { freePort, open, until } from '../../support/client.ts';
import { itNeeds } from '../../support/needs.ts';
import { fetchSecurely, makeKeyPair, onHost, REPORTER, script, startedOnce, startIn, variablesIn } from './support.ts';

const BASE = 'Port @PORT@\nListen 127.0.0.1\nUser nobody\nErrorLog log/errors\nDocumentRoot www\n';
const hydra = (conf, files, options) => startIn('hydra -d -c .', { 'hydra.conf': BASE + conf, ...files }, options);

describe('several hosts', () => {
  const shop = onHost('Shop.test:81');
  const site = startedOnce(() => {
    const conf = `AccessLog log/access
      VirtualHost shop.test * shop ""
      VirtualHost elsewhere.test 192.0.2.1 shop ""
      Alias "" /own shop
      Alias /everywhere shop
      Redirect shop.test /old http://new.test
      ScriptAlias shop.test /bin/ bin
      Deny "" *.inc
      Deny *.bak
      DirectoryIndex index.txt
      DirectoryIndex index.cgi
      AddType application/x-httpd-cgi cgi
      AddType x/page page
      CGIAction bin/report x/page
      MaxFilesCache 0
      MaxFileSizeCache 0\n`;
    return hydra(conf, {
      'www/a.txt': 'default',
      'www/packed.txt.gz': gzipSync('unpacked'),
      'www/both/index.txt': 'text',
      'www/both/index.cgi': script('echo script'),
      'www/app/index.cgi': script('echo script'),
      'www/d/p.page': 'source',
      'shop/a.txt': 'shop',
      'shop/a.inc': 'included',
      'bin/report': REPORTER,
    });
  });

  it.each([
    ['/a.txt', 'default'],
    ['/a.txt', 'shop', shop],
    ['/a.txt', 'default', onHost('elsewhere.test')],
    ['/own/a.txt', 'shop'],
    ['/own/a.txt', 404, shop],
    ['/everywhere/a.txt', 'shop', shop],
    ['/old/x', '302 http://new.test/x', shop],
    ['/old/x', 404],
    ['/bin/report', expect.stringContaining('SERVER_NAME=shop.test\n'), shop],
    ['/missing.inc', 403],
    ['/a.inc', 'included', shop],
    ['/a.bak', 403, shop],
    ['/both/', 'text'],
    ['/app/', 'script\n'],
    ['/packed.txt', 404],
  ])('%s gives %j', async (path, answer, settings = {}) => expect(await site.answer(path, settings)).toEqual(answer));

  it('runs the program of a CGIAction', async () => {
    expect(await site.variables('/d/p.page')).toMatchObject({
      PATH_TRANSLATED: `${site.root}/www/d/p.page`,
      PATH_INFO: '/d/',
      REDIRECT_STATUS: '200',
    });
  });

  it('starts log lines with the host, and logs statistics on USR1', async () => {
    await site.withoutHost('/a.txt');
    site.child.kill('SIGUSR1');
    await site.logged('log/access', /^Shop\.test:81 127\.0\.0\.1 .*^unknown 127\.0\.0\.1 /ms);
    await site.logged('log/errors', /connections/i);
    expect(await site.stop()).toBe(0);
  });
});

it('serves from several processes with Threads', async () => {
  const site = await hydra('Threads 2\nScriptAlias /bin/ bin\n', { 'bin/parent': script('echo $PPID') });
  const parents = new Set();
  await until(async () => {
    for (const parent of await Promise.all([1, 2, 3, 4].map(() => site.answer('/bin/parent')))) parents.add(parent);
    return parents.size > 1;
  });
  expect(parents.size).toBe(2);
  expect(await site.stop()).toBe(0);
});

itNeeds('openssl')('opens both ports, and demands a client certificate on one', async () => {
  const port = await freePort();
  const conf = `SSL 2\nSSLPort ${port}\nSSLCertificate cert.pem\nSSLKey key.pem\nSSLCAList cert.pem\nSSLVerifyClient 2
    SSLProtocols "SSL3.0"\nScriptAlias /bin/ bin\n`;
  const site = await hydra(conf, { 'www/a.txt': 'plain', 'bin/report': REPORTER }, { prepare: makeKeyPair });
  await until(async () => (await open(port).catch(() => undefined))?.destroy());
  const [ca, key] = [site.read('cert.pem'), site.read('key.pem')];
  expect(await site.answer('/a.txt')).toBe('plain');
  await expect(fetchSecurely(port, '/bin/report', { ca })).rejects.toThrow();
  expect(variablesIn(await fetchSecurely(port, '/bin/report', { ca, cert: ca, key }))).toMatchObject({
    HTTPS: 'on',
    SSL_PROTOCOL: 'TLSv1.3',
    SSL_CLIENT_VERIFY: 'SUCCESS',
  });
  expect(site.stderr + site.read('log/errors')).toContain('SSLProtocols is obsolete');
});

import { appendFileSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { exchange, until } from '../../support/client.ts';
import { itNeeds } from '../../support/needs.ts';
import { run } from '../../support/program.ts';
import {
  expectInBackground,
  fetchSecurely,
  layOut,
  makeKeyPair,
  NOBODY,
  onHost,
  REPORTER,
  script,
  startedOnce,
  startIn,
} from './support.ts';

const BASE = 'Port @PORT@\nListen 127.0.0.1\nUser nobody\nErrorLog log/errors\n';
const GET = 'GET /a.txt HTTP/1.1\r\nHost: a\r\n\r\n';
const boa = (conf, files, options) => startIn('boa -d -c .', { 'boa.conf': BASE + conf, ...files }, options);

describe('a plain site', () => {
  const site = startedOnce(() => {
    const conf = `DocumentRoot www
      AccessLog log/access
      CGILog log/cgi
      VerboseCGILogs
      PidFile log/pid
      BackLog 16
      MaxConnections 100
      KeepAliveMax 2
      KeepAliveTimeout 1
      ServerName named.test
      ServerAdmin ops@named.test
      MimeTypes mime.types
      AddType x/added one two
      AddType application/x-httpd-cgi cgi
      DefaultType x/default
      DefaultCharset koi8-r
      DirectoryIndex home.txt
      DirectoryMaker maker
      Alias /doc doc
      Alias /doc/deep www
      Redirect /old /new
      ScriptAlias /bin/ bin
      Allow */open.inc
      Deny *.inc
      SinglePostLimit 10
      CGIPath /opt/bin
      CGIEnv GREETING good day
      CGIumask 077
      CGINice 3
      CGIRlimitCpu 50
      CGIRlimitData 1073741824\n`;
    return boa(conf, {
      'mime.types': 'text/plain txt\n',
      maker: '#!/bin/sh\necho "$1 $2"\n',
      'www/a.txt': 'home',
      'www/UP.TXT': '',
      'www/f.two': '',
      'www/.dot': 'dot',
      'www/open.inc': 'open',
      'www/shut.inc': 'shut',
      'www/packed.txt.gz': gzipSync('unpacked'),
      'www/site/home.txt': 'index',
      'www/bare/': {},
      'www/typed.cgi': script('echo typed'),
      'doc/deep/a.txt': 'first',
      'doc/typed.cgi': script('echo typed'),
      'bin/report': REPORTER,
      'bin/noisy.txt': script('echo grumble >&2; echo ran'),
      'bin/shut.inc': REPORTER,
    });
  });

  it.each([
    ['//../a.txt', 'home'],
    ['/a.txt/more', 400],
    ['/.dot', 'dot'],
    ['/site', '301 /site/'],
    ['/site/', 'index'],
    ['/bare/', expect.stringMatching(/^\/.*\/www\/bare\/ \/bare\/\n$/)],
    ['/packed.txt', 'unpacked'],
    ['/doc/deep/a.txt', 'first'],
    ['/old/a%20b', '302 /new/a%20b'],
    ['/open.inc', 'open'],
    ['/shut.inc', 403],
    ['/missing.inc', 404],
    ['/typed.cgi', 'typed\n'],
    ['/doc/typed.cgi', 403],
    ['/bin', 404],
    ['/bin/', 403],
    ['/bin/noisy.txt', 'ran\n'],
    ['/bin/shut.inc', 403],
    ['/bin/report', 413, { method: 'POST', body: 'eleven long' }],
  ])('%s gives %j', async (path, answer, settings = {}) => expect(await site.answer(path, settings)).toEqual(answer));

  it.each([
    ['/a.txt', 'text/plain; charset=koi8-r'],
    ['/f.two', 'x/added'],
    ['/UP.TXT', 'x/default'],
  ])('%s is %s', async (path, type) => expect((await site.fetch(path)).headers['content-type']).toBe(type));

  it("gives scripts Boa's variables and limits", async () => {
    expect(
      await site.variables('/bin/report/more?q', { method: 'POST', body: 'a', ...onHost('a.test:81') }),
    ).toMatchObject({
      SERVER_NAME: 'named.test',
      SERVER_ADMIN: 'ops@named.test',
      HTTP_HOST: 'a.test:81',
      REQUEST_URI: '/bin/report/more',
      CONTENT_TYPE: expect.any(String),
      PATH: '/opt/bin',
      GREETING: 'good day',
      who: NOBODY,
      umask: '0077',
      nice: '3',
      cpu: '50',
      data: '1048576',
    });
  });

  it('closes after KeepAliveMax requests, or KeepAliveTimeout', async () => {
    const replies = async (count) => (await exchange(site.port, GET.repeat(count))).match(/200 OK/g).length;
    expect([await replies(3), await replies(1)]).toEqual([2, 1]);
  });

  it('writes its pid and its three logs', async () => {
    expect(site.read('log/pid').trim()).toBe(String(site.pid));
    await Promise.all(['/a.txt?q', '/none', '/bin/noisy.txt'].map((path) => site.fetch(path)));
    await site.logged('log/access', /^127\.0\.0\.1 - - \[\S+ \+0000\] "GET \/a\.txt\?q HTTP\/1\.1" 200 4 "-" "-"$/m);
    await site.logged(
      'log/errors',
      /^127\.0\.0\.1 - - \[.*\] request "GET \/none HTTP\/1\.1" \(".*"\): .*does not exist/m,
    );
    await site.logged('log/errors', /^\[.*\] .*noisy\.txt/m);
    await site.logged('log/cgi', /grumble/);
  });

  it('rereads on HUP, logs statistics on ALRM, ignores USR1 and exits 1 on INT', async () => {
    appendFileSync(join(site.root, 'boa.conf'), 'Alias /fresh www\n');
    for (const signal of ['SIGUSR1', 'SIGHUP', 'SIGALRM']) site.child.kill(signal);
    await until(async () => (await site.answer('/fresh/a.txt')) === 'home');
    await site.logged('log/errors', /connections/i);
    expect(await site.stop('SIGINT')).toBe(1);
  });
});

it('serves by address, lists, pipes its log in local time, and exits 0 on TERM', async () => {
  const conf = `DocumentRoot www\nVirtualHost\nDirectoryCache log\nConcealServerIdentity\nKeepAliveMax 0
    UseLocaltime\nAccessLog |cat >> @ROOT@/log/piped\n`;
  const site = await boa(conf, { 'www/127.0.0.1/a.txt': 'here' }, { env: { TZ: 'Asia/Kolkata' } });
  expect(await site.answer('/')).toContain('a.txt');
  const reply = await exchange(site.port, GET + GET);
  expect(reply.match(/200 OK|^Server:|here/gim)).toEqual(['200 OK', 'here']);
  await site.logged('log/piped', /^127\.0\.0\.1 127\.0\.0\.1 - - \[\S+ \+0530\]/);
  expect(await site.stop()).toBe(0);
});

it('serves by name under VHostRoot', async () => {
  const site = await boa('VHostRoot www\nDefaultVHost fallback\nScriptAlias /bin/ /scripts/\nAccessLog log/access\n', {
    'www/127.0.0.1/a.test/htdocs/a.txt': 'a',
    'www/127.0.0.1/a.test/scripts/run': script('echo ran'),
    'www/127.0.0.1/fallback/htdocs/a.txt': 'fallback',
  });
  const answers = await Promise.all(['/a.txt', '/bin/run', '/'].map((path) => site.answer(path, onHost('A.test'))));
  expect(answers).toEqual(['a', 'ran\n', 403]);
  expect(await site.withoutHost('/a.txt')).toMatch(/fallback$/);
  await site.logged('log/access', /^a\.test 127.*^fallback 127/ms);
});

itNeeds('root', '/proc/self/root')('takes -r, -c and -f together, with Group and UserDir', async () => {
  const site = await startIn('boa -d -r jail -c /boa -f other.conf', {
    'jail/boa/other.conf': `${BASE}Group 1\nDocumentRoot /www\nUserDir pages\n`,
    'jail/boa/log/': {},
    'jail/etc/passwd': 'ann:x:1500:1500::/home/ann:/bin/false\n',
    'jail/home/ann/pages/a.txt': 'ann',
    'jail/www/a.txt': 'jailed',
  });
  expect([await site.answer('/a.txt'), await site.answer('/~ann/a.txt')]).toEqual(['jailed', 'ann']);
  expect(readlinkSync(`/proc/${site.pid}/root`)).toBe(join(site.root, 'jail'));
  expect(readFileSync(`/proc/${site.pid}/status`, 'utf8')).toMatch(/^Gid:\t1\t1\t/m);
  await site.fetch('/none');
  await site.logged('jail/boa/log/errors', /\/none/);
});

itNeeds('openssl')('speaks TLS with a Certificate', async () => {
  const conf = 'DocumentRoot www\nCertificate cert.pem\nCertificateKey key.pem\n';
  const site = await boa(conf, { 'www/a.txt': 'secure' }, { prepare: makeKeyPair });
  expect(await fetchSecurely(site.port, '/a.txt', { ca: site.read('cert.pem') })).toBe('secure');
});

it('goes to the background without -d', async () => {
  const site = await layOut({ 'boa.conf': `${BASE}DocumentRoot www\nPidFile log/pid\n`, 'www/a.txt': 'home' });
  expect((await run(['boa', '-c', site.root])).code).toBe(0);
  await expectInBackground(site);
});

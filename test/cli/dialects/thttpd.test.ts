import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { open, until } from '../../support/client.ts';
import { itNeeds } from '../../support/needs.ts';
import { run } from '../../support/program.ts';
import {
  expectInBackground,
  fetchSecurely,
  LOGIN,
  layOut,
  makeKeyPair,
  NOBODY,
  onHost,
  PASSWORDS,
  REPORTER,
  script,
  startedOnce,
  startIn,
} from './support.ts';

const BASE = 'thttpd -h 127.0.0.1 -p @PORT@ -d www -l log/access';
const from = (referer) => ({ headers: { referer } });

describe('a plain site', () => {
  const site = startedOnce(() => {
    return startIn(`${BASE} -c /bin/*|**.cgi -T koi8-r -M 60 -P CP=NOI -i ../log/pid -t rates -C conf`, {
      conf: 'debug urlpat=**.jpg localpat=*.ours.test cgilimit=1',
      rates: '**.iso 900-1000',
      secret: 'outside',
      'www/a.txt': 'home',
      'www/.dot': 'dot',
      'www/p.jpg': 'picture',
      'www/big.iso': 'i'.repeat(100_000),
      'www/in.txt': { link: 'a.txt' },
      'www/out.txt': { link: '../secret' },
      'www/group.txt': { content: 'g', mode: 0o640 },
      'www/run.txt': { content: 'x', mode: 0o755 },
      'www/closed/': { mode: 0o711 },
      'www/open/file.txt': '',
      'www/two/index.htm': 'htm',
      'www/two/Default.htm': 'default',
      'www/page.html.gz': gzipSync('zipped'),
      'www/users/ann/a.txt': 'ann',
      'www/errors/err404.html': 'not here',
      'www/private/.htpasswd': PASSWORDS,
      'www/private/a.txt': 'private',
      'www/private/below/a.txt': 'below',
      'www/bin/report': REPORTER,
      'www/bin/data.txt': 'data',
      'www/off.cgi': { content: REPORTER, mode: 0o644 },
      'www/hold.cgi': script('echo holding; touch @ROOT@/log/held; while [ ! -e @ROOT@/log/go ]; do sleep 0.05; done'),
    });
  });

  it.each([
    ['/open/../a.txt/', 'home'],
    ['/a.txt/more', 403],
    ['/.dot', 'dot'],
    ['/in.txt', 'home'],
    ['/out.txt', 403],
    ['/group.txt', 403],
    ['/run.txt', 403],
    ['/closed/', 403],
    ['/open', '302 /open/'],
    ['/open/', expect.stringContaining('file.txt')],
    ['/two/', 'htm'],
    ['/~ann/a.txt', 'ann'],
    ['/private/a.txt', 401],
    ['/private/a.txt', 'private', LOGIN],
    ['/private/.htpasswd', 403, LOGIN],
    ['/private/below/a.txt', 'below'],
    ['/bin/data.txt', 'data'],
    ['/off.cgi', 403],
    ['/p.jpg', 'picture'],
    ['/p.jpg', 'picture', from('http://www.ours.test/')],
    ['/p.jpg', 403, from('http://theirs.test/')],
  ])('%s gives %j', async (path, answer, settings = {}) => expect(await site.answer(path, settings)).toEqual(answer));

  it('sends the charset, lifetime, P3P header and encoding', async () => {
    expect((await site.fetch('/page.html.gz')).headers).toMatchObject({
      'content-type': 'text/html; charset=koi8-r',
      'content-encoding': 'gzip',
      'cache-control': 'max-age=60',
      p3p: 'CP=NOI',
    });
  });

  it("sends the site's error page, which may not be cached", async () => {
    const headers = { 'cache-control': 'no-cache,no-store' };
    expect(await site.fetch('/none')).toMatchObject({ status: 404, text: 'not here', headers });
  });

  it("gives scripts thttpd's variables, user and niceness", async () => {
    expect(await site.variables('/bin/report/more', from('http://a/'))).toMatchObject({
      CGI_PATTERN: 'bin/*|**.cgi',
      PATH: '/usr/local/bin:/usr/ucb:/bin:/usr/bin',
      PATH_INFO: '/more',
      HTTP_REFERRER: 'http://a/',
      who: NOBODY,
      nice: '10',
    });
  });

  it('answers 503 past cgilimit', async () => {
    const held = site.fetch('/hold.cgi');
    await until(() => existsSync(join(site.root, 'log/held')));
    expect(await site.answer('/bin/report')).toBe(503);
    writeFileSync(join(site.root, 'log/go'), '');
    expect((await held).status).toBe(200);
  });

  it("answers 503 below a throttle's minimum", async () => {
    const first = await open(site.port);
    first.write('GET /big.iso HTTP/1.0\r\n\r\n');
    await once(first, 'data');
    expect(await site.answer('/big.iso')).toBe(503);
    first.destroy();
  });

  it('writes its pid and its log line, reopens on HUP and exits 1 on TERM', async () => {
    expect(site.read('log/pid').trim()).toBe(String(site.pid));
    renameSync(join(site.root, 'log/access'), join(site.root, 'log/old'));
    site.child.kill('SIGHUP');
    const line =
      /^127\.0\.0\.1 - ann \[\d\d\/\w{3}\/[\d:]+ [+-]\d{4}\] "GET \/private\/a\.txt\?q HTTP\/1\.1" 200 7 "" ""$/m;
    await until(async () => (await site.fetch('/private/a.txt?q', LOGIN)) && line.test(site.read('log/access')));
    site.child.kill('SIGUSR2');
    await until(() => /connections/i.test(site.stderr));
    expect(await site.stop()).toBe(1);
  });
});

it('serves virtual hosts, with -g, -nos, -dd and noemptyreferers, and drains on USR1', async () => {
  const site = await startIn(`${BASE} -D -v -g -nos -dd data -C conf`, {
    conf: 'urlpat=**.jpg noemptyreferers',
    secret: 'outside',
    'www/data/one.test/out': { link: '../../../secret' },
    'www/data/one.test/p.jpg': 'picture',
    'www/data/one.test/errors/err404.html': 'own',
    'www/data/two.test/.htpasswd': PASSWORDS,
    'www/data/two.test/deep/a.txt': 'two',
    'www/data/127.0.0.1/a.txt': 'by address',
    'www/data/errors/err404.html': 'top',
  });
  const one = onHost('one.test');
  expect(await site.answer('/out', one)).toBe('outside');
  expect(await site.answer('/p.jpg', one)).toBe(403);
  expect(await site.answer('/p.jpg', { headers: { host: 'one.test', referer: 'http://one.test/' } })).toBe('picture');
  expect(await site.answer('/deep/a.txt', onHost('two.test'))).toBe(401);
  expect(await site.answer('/deep/a.txt', { ...onHost('two.test'), ...LOGIN })).toBe('two');
  expect(await site.withoutHost('/a.txt')).toMatch(/by address$/);
  expect([(await site.fetch('/no', one)).text, (await site.fetch('/no', onHost('x.test'))).text]).toEqual([
    'own',
    'top',
  ]);
  expect(await site.stop('SIGUSR1')).toBe(0);
  expect(site.read('log/access')).toContain('"GET /one.test/out HTTP/1.1" 200');
});

itNeeds('root', '/proc/self/root')('chroots with -r, becomes -u, and logs outside the jail', async () => {
  const site = await startIn(`${BASE} -D -r -dd data -u daemon`, { 'www/data/a.txt': 'jailed' });
  expect(await site.answer('/a.txt')).toBe('jailed');
  expect(readlinkSync(`/proc/${site.pid}/root`)).toBe(join(site.root, 'www'));
  expect(readFileSync(`/proc/${site.pid}/status`, 'utf8')).toMatch(/^Uid:\t1\t1\t/m);
  await site.logged('log/access', /a\.txt/);
});

itNeeds('openssl')('speaks TLS with a certificate', async () => {
  const files = { conf: 'certificate=cert.pem certificatekey=key.pem', 'www/a.txt': 'secure' };
  const site = await startIn(`${BASE} -D -C conf`, files, { prepare: makeKeyPair });
  expect(await fetchSecurely(site.port, '/a.txt', { ca: site.read('cert.pem') })).toBe('secure');
});

// Node has no Unix datagram sockets.
const SYSLOG_DAEMON = `import os, socket
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind('log/syslog')
os.chmod('log/syslog', 0o666)
with open('log/received', 'wb', 0) as received:
    while True: received.write(listener.recv(4096) + b'\\n')`;

itNeeds('python3')('logs to syslog in the form that syslogtocern reads', async () => {
  const prepare = (cwd) => {
    const daemon = spawn('python3', ['-c', SYSLOG_DAEMON], { cwd });
    onTestFinished(() => void daemon.kill());
    return until(() => existsSync(join(cwd, 'log/received')));
  };
  const site = await startIn('thttpd -D -h 127.0.0.1 -p @PORT@ -d www', { 'www/a.txt': 'home' }, { prepare });
  await site.fetch('/a.txt', from('http://a/'));
  await site.logged(
    'log/received',
    /thttpd\[\d+\]: 127\.0\.0\.1 - - "GET \/a\.txt HTTP\/1\.1" 200 4 "http:\/\/a\/" ""$/m,
  );
});

it('goes to the background without -D', async () => {
  const site = await layOut({ 'www/a.txt': 'home' });
  expect((await run(site.fill(`${BASE} -i ../log/pid`).split(' '), { cwd: site.root, env: site.env })).code).toBe(0);
  await expectInBackground(site);
});

it.each([
  [['-p', '80', '-V'], 0, /^anyhttpd\/\d/],
  [['--help'], 0, /-nos +nosymlinkcheck/],
  [['-C', '/no/such.conf', '-V'], 1, /cannot read \/no\/such.conf/],
  [['stray'], 1, /unknown flag "stray"/],
])('%j exits with %i', async (flags, status, output) => {
  const { code, stdout, stderr } = await run(['thttpd', ...flags]);
  expect([code, stdout + stderr]).toEqual([status, expect.stringMatching(output)]);
});

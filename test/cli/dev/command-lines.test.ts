import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { expect, it, onTestFinished } from 'vitest';
import { COMMANDS } from '../../../cli/commands.ts';
import { meansFolder } from '../../../cli/dev/folder-or-command.ts';
import { devCommand, readSite } from '../../../cli/dev/parser.ts';
import { freePort, until } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { run } from '../../support/program.ts';
import { devServer } from './dev-server.ts';

const NAVIGATION = { headers: { accept: 'text/html' } };
const wordsOf = (line) => line.split(' ').filter(Boolean);

/** The flags that a line means, or its message. */
function read(line) {
  let message = '';
  const writeErr = (text) => {
    message = text;
  };
  try {
    return readSite(devCommand().exitOverride().configureOutput({ writeErr }).parse(wordsOf(line), { from: 'user' }))
      .flags;
  } catch (error) {
    return message || error.message;
  }
}

it.each([
  ['build', true],
  ['build -p 3000 --spa -o', true],
  ['build 3000', true],
  ['build -s -c-1 --proxy /api=http://localhost:3000', true],
  ['build -g', true],
  ['build -e html -d false', true],
  ['passwd -C 5 users ann', false],
  ['build --help', false],
  ['build workers a.conf -o out', false],
  ['build -o out workers a.conf', false],
  ['publish', true],
  ['publish -p 80 -q', true],
  ['publish www --to s3://b', false],
  ['releases', true],
  ['releases --to s3://b', false],
  ['rollback -n --to s3://b', false],
  ['rollback 7 --to s3://b', false],
  ['serve', true],
  ['serve a.conf', false],
  ['passwd -c users 7', false],
  ['passwd -D users ann', false],
  ['sync -n a.conf --to s3://b', false],
  ['init', false],
  ['init --spa -p 80', false],
  ['init -o', true],
  ['thttpd -p 80 -s', false],
  ['thttpd -D -d www', false],
  ['thttpd --spa', true],
  ['boa', false],
  ['boa -c /etc/boa -d', false],
  ['boa -p 80', true],
  ['mathopd -v', false],
])('beside a folder of that name, "%s" serves it: %s', (line, serves) => {
  const [name, ...rest] = wordsOf(line);
  expect(meansFolder(COMMANDS[name], rest)).toBe(serves);
});

it('serves a folder named like a command, and runs the command where there is none', async () => {
  const server = await devServer(['build'], { 'build/a.txt': 'built' });
  expect((await server.fetch('/a.txt')).text).toBe('built');
  expect((await run(['build'], { cwd: makeTree() })).stderr).toContain('--out');
});

it.each([
  ['-s', { spa: true }],
  ['--single -l 81', { spa: true, port: 81 }],
  ['-l tcp://0.0.0.0:81', { host: '0.0.0.0', port: 81 }],
  ['-a 0.0.0.0 -c60', { host: '0.0.0.0', maxAge: 60 }],
  ['--silent --dev --no-clear', { quiet: true }],
  ['81', { port: 81 }],
  ['. 81', { port: 81 }],
  ['--fallback ./200.html', { fallback: '200.html' }],
  ['--proxy /api/=http://localhost:3000/api', { proxy: [{ alias: '/api', upstream: 'http://localhost:3000' }] }],
  ['--domain Bücher.example', { domain: ['xn--bcher-kva.example'] }],
])('takes "%s"', (line, flags) => {
  expect(read(line)).toMatchObject(flags);
});

it.each(['-c-1', '-c -1'])('leaves caching off for "%s"', (line) => {
  expect(read(line)).toEqual(expect.not.objectContaining({ maxAge: expect.anything() }));
  expect(read(line)).toBeTypeOf('object');
});

it.each([
  ['-S', '--tls'],
  ['-qeim 60', 'ETags are always sent'],
  ['--single=200.html', '--fallback'],
  ['-t60', 'Timeout'],
  ['-c', '--cors'],
  ['-c serve.json', 'serve.json is not read'],
  ['--cors=X-Id', 'without a value'],
  ['-H 0.0.0.0', '--host'],
  ['--proxy http://localhost:3000', 'PATH=URL'],
  ['--proxy /api=localhost:3000', 'did you mean http://localhost:3000?'],
  ['-l unix:/run/a.sock', 'use --port'],
  ['--fallback ../a.html', 'inside the folder'],
  ['81 -p 82', 'names a port already'],
  ['--email a@b.example', '--email needs --domain'],
  ['--domain a.example --tls', '--tls does not go with --domain'],
])('gives one line for "%s"', (line, advice) => {
  expect(read(line)).toContain(advice);
  expect(read(line).trim()).not.toContain('\n');
});

it('knows every flag in the help of http-server and sirv, and keeps the aliases out of its own', async () => {
  const sources = ['http-server/bin/http-server', 'sirv-cli/bin.js'].map((file) =>
    readFileSync(`node_modules/${file}`, 'utf8'),
  );
  const lists = sources.flatMap((text) =>
    [...text.matchAll(/^\s*(?:\.option\()?' *((?:--?[\w-]+,? ?)+)/gm)].map(([, list]) => list),
  );
  const flags = new Set(
    lists.flatMap((list) => list.split(/[, ]+/)).filter((flag) => /^-(?!h$|v$|-help|-version)/.test(flag)),
  );
  expect(flags.size).toBeGreaterThan(50);
  expect([...flags].filter((flag) => String(read(flag)).includes('unknown option'))).toEqual([]);
  expect((await run(['--help'])).stdout).not.toMatch(/--single|--silent|--listen|--no-clear/);
});

it('serves a folder whose name is a number', async () => {
  expect((await (await devServer(['2024'], { '2024/a.txt': 'a' })).fetch('/a.txt')).text).toBe('a');
});

it("serves a file's folder without a listing, and leads to the file", async () => {
  const server = await devServer(['out/50% *1.html'], { 'out/50% *1.html': 'page', 'out/css/a.css': '' });
  const { location } = (await server.fetch('/?a')).headers;
  expect([location, (await server.fetch(location)).text]).toEqual(['/50%25%20*1.html?a', 'page']);
  expect(await server.statuses(['/css/a.css', '/css/'])).toEqual([200, 404]);
});

it('--fallback, --isolate and -cN', async () => {
  const server = await devServer(['--fallback', '200.html', '--isolate', '-c60'], {
    '200.html': 'shell',
    'index.html': '',
  });
  expect(await server.fetch('/users/7', NAVIGATION)).toMatchObject({
    text: 'shell',
    headers: { 'cache-control': 'max-age=60', 'cross-origin-opener-policy': 'same-origin' },
  });
});

it('--site-rules chooses the dialect, or none', async () => {
  const root = makeTree({ _redirects: '/old /new\n' });
  const statusWith = async (...words) => (await (await devServer(words, root)).fetch('/old')).status;
  const statuses = [statusWith(), statusWith('--site-rules', 'cloudflare'), statusWith('--site-rules', 'off')];
  expect(await Promise.all(statuses)).toEqual([301, 302, 404]);
});

it('ends its scripts when it is stopped, and gives them the port in HTTP_HOST', async () => {
  const script =
    '#!/bin/sh\nsleep 30 >/dev/null &\nprintf "Content-Type: text/plain\\n\\n$HTTP_HOST"; echo $$ > pid; exec sleep 30 >&-\n';
  const server = await devServer(['--cgi', '*.cgi'], { 'a.cgi': script });
  expect((await server.fetch('/a.cgi')).text).toBe(`127.0.0.1:${server.port}`);
  const group = Number(readFileSync(`${server.root}/pid`, 'utf8'));
  expect(await server.stop('SIGINT')).toBe('SIGINT');
  await until(async () => {
    try {
      return / [ZX] /.test(readFileSync(`/proc/${group}/stat`, 'utf8'));
    } catch {
      return true;
    }
  });
});

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

it.runIf(hasIpv6)('answers on ::1 as well, and says so when another program has that', async () => {
  expect((await (await devServer([], { 'a.txt': 'a' })).fetch('/a.txt', { host: '::1' })).text).toBe('a');
  const port = await freePort();
  const other = createServer();
  await new Promise((resolve) => other.listen(port, '::1', resolve));
  onTestFinished(() => void other.close());
  const server = await devServer([], { 'a.txt': 'a' }, { port });
  expect([server.stdout, (await server.fetch('/a.txt')).text]).toEqual([expect.stringContaining(`[::1]:${port}`), 'a']);
});

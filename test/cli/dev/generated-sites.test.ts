import { writeFileSync } from 'node:fs';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, expect, it } from 'vitest';
import { hasFingerprint } from '../../../core/response/fingerprints.ts';
import { createFetchHandler } from '../../../dist/node.js';
import { makeTree } from '../../support/files.ts';
import { devServer } from './dev-server.ts';

const BROWSER = { 'user-agent': 'Mozilla/5.0' };
const NAVIGATION = { headers: { accept: 'text/html', 'sec-fetch-dest': 'document', 'sec-fetch-mode': 'navigate' } };
const FILES = {
  'index.html': 'home',
  'part.html': '<li>a</li>',
  'ko.html': '<!doctype html><meta charset="euc-kr">',
  'ru.html': '<META HTTP-EQUIV="Content-Type" CONTENT="text/html; CHARSET=koi8-r">',
  'utf8.html': '<!-- <meta charset="big5"> --><meta charset=UTF-8>',
  'wide.html': Buffer.from('\ufeff<p>', 'utf16le'),
  'old.css': '@charset "iso-8859-1";',
  'Build/game.wasm.br': brotliCompressSync('w'),
  'Build/game.data.gz': gzipSync('d'),
  'app.js.gz': gzipSync('a'),
  'a.tar.gz': gzipSync('t'),
  'dump.sql.gz': gzipSync('s'),
  'page.html.gz': gzipSync('page'),
  'packed/index.html.gz': gzipSync('index'),
  'main.ts': 'Greeting.show();',
  'segment.ts': Buffer.alloc(376, Buffer.from([0x47, 0x40, 0, 0x10])),
  'main.rs': '',
  README: '',
  'LICENSE-MIT': '',
  'readme.pdf': '',
  blob: '',
  '.hidden.html': '',
  _headers: '',
  'docs/Guide.html': '',
  'docs/guides/': {},
  'docs/other.html': '',
};

let server;
beforeAll(async () => {
  server = await devServer(['--live'], FILES);
});

it.each([
  ['/ko.html', 'text/html'],
  ['/ru.html', 'text/html'],
  ['/wide.html', 'text/html'],
  ['/utf8.html', 'text/html; charset=utf-8'],
  ['/part.html', 'text/html; charset=utf-8'],
  ['/old.css', 'text/css'],
  ['/Build/game.wasm.br', 'application/wasm', 'br'],
  ['/Build/game.data.gz', 'application/octet-stream', 'gzip'],
  ['/app.js.gz', 'text/javascript; charset=utf-8', 'gzip'],
  ['/a.tar.gz', 'application/gzip'],
  ['/dump.sql.gz', 'application/gzip'],
  ['/main.ts', 'text/plain; charset=utf-8'],
  ['/segment.ts', 'video/mp2t'],
  ['/main.rs', 'text/plain; charset=utf-8'],
  ['/README', 'text/plain; charset=utf-8'],
  ['/LICENSE-MIT', 'text/plain; charset=utf-8'],
  ['/readme.pdf', 'application/pdf'],
  ['/blob', 'application/octet-stream'],
])('labels %s as %s', async (path, type, coding = undefined) => {
  const { headers } = await server.fetch(path, { headers: { 'accept-encoding': 'gzip, br' } });
  expect([headers['content-type'], headers['content-encoding']]).toEqual([type, coding]);
});

it('notices a charset that is declared later', async () => {
  await server.fetch('/docs/other.html');
  writeFileSync(`${server.root}/docs/other.html`, '<meta charset=gbk>');
  expect((await server.fetch('/docs/other.html')).headers['content-type']).toBe('text/html');
});

it.each([
  ['/page.html', 'page'],
  ['/page', 'page'],
  ['/packed/', 'index'],
])('answers %s from a lone gzip file', async (path, text) => {
  const [plain, packed] = [
    await server.fetch(path),
    await server.fetch(path, { headers: { 'accept-encoding': 'gzip' } }),
  ];
  expect([plain.text, String(gunzipSync(packed.bytes))]).toEqual([text, text]);
  expect([plain.headers.vary, packed.headers['content-encoding']]).toEqual(['Accept-Encoding', 'gzip']);
  expect(plain.headers.etag).not.toBe(packed.headers.etag);
});

it.each([
  [true, NAVIGATION.headers],
  [false, { accept: 'text/html', 'sec-fetch-dest': 'empty', 'sec-fetch-mode': 'cors' }],
  [true, { ...BROWSER, accept: 'text/html', 'upgrade-insecure-requests': '1' }],
  [false, { ...BROWSER, accept: 'text/html' }],
  [false, { accept: 'text/html, */*', 'x-requested-with': 'XMLHttpRequest' }],
  [false, { accept: '*/*' }],
])('adds the live script: %s, for %j', async (adds, headers) => {
  for (const path of ['/part.html', '/docs/', '/missing']) {
    expect((await server.fetch(path, { headers })).text.includes('/.anyhttpd/live.js'), path).toBe(adds);
  }
});

it('filters a listing on the server, and counts', async () => {
  const { text } = await server.fetch('/docs/?filter=GUIDE&sort=size');
  expect(text).toContain('<output>2 of 3</output>');
  expect([text.includes('other.html'), text.includes('order=asc&amp;filter=GUIDE')]).toEqual([false, true]);
  expect((await server.fetch('/docs/?filter=%22%3E%3Cb%3E')).text).not.toContain('<b>');
  expect(JSON.parse((await server.fetch('/docs/?format=json&filter=oth')).text).entries).toHaveLength(1);
});

it.each([
  ['/docs/guide.htm', ['/docs/Guide.html', '/docs/guides/'], []],
  ['/doc/other.html', ['/docs/'], []],
  ['/users/7', [], ['--spa']],
  ['/repo/part.html', [], ['--base /repo']],
  ['/api/users', [], ['--proxy /api=http://localhost:3000']],
  ['/.env', [], ['--dotfiles']],
  ['/hidden.html', [], []],
  ['/_header.txt', [], []],
])('for %s names the matches %j and the flags %j', async (path, matches, flags) => {
  const { status, text } = await server.fetch(path, NAVIGATION);
  const all = (pattern) => [...text.matchAll(pattern)].map(([, found]) => found);
  expect([status, all(/<li><a href="(.*?)"/g), all(/<code>(.*?)</g)]).toEqual([404, matches, flags]);
});

it('names no file to a client that could not list it', async () => {
  const files = { 'report.html': '', '.users': 'ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n' };
  for (const words of [['--no-listing'], ['--auth', '.users']]) {
    const guarded = await devServer(words, files);
    for (const path of ['/reprt.html', '/.report.html'])
      expect((await guarded.fetch(path)).text).not.toContain('report');
  }
});

it('answers as before under a config without the keywords', async () => {
  const mounts = [
    {
      alias: '',
      locations: [server.root],
      builtinTypes: true,
      charset: 'utf-8',
      listing: true,
      liveReload: true,
      gunzip: true,
      precompressed: true,
    },
  ];
  const site = createFetchHandler({ version: 1, servers: [{ sites: [{ anyHost: true, mounts }] }] });
  const get = (path) => site(new Request(`http://a${path}`, { headers: { accept: '*/*', 'accept-encoding': 'gzip' } }));
  const types = await Promise.all(
    ['/ko.html', '/app.js.gz', '/main.ts'].map(async (path) => (await get(path)).headers.get('content-type')),
  );
  expect(types).toEqual(['text/html; charset=utf-8', 'application/gzip', 'video/mp2t']);
  const text = async (path) => (await get(path)).text();
  expect(await text('/page.html')).toBe('page');
  expect(await text('/part.html')).toContain('<script');
  expect(await text('/docs/')).not.toContain('<form');
  expect(await text('/prt.html')).not.toContain('part.html');
});

it.each([
  ['/static/js/main.3f9a1c2e.js', true],
  ['/static/js/787.3f9a1c2e.chunk.js', true],
  ['/assets/index-BxK3_a9Q.css', true],
  ['/_next/static/chunks/a.js', true],
  ['/app.js', false],
  ['/photo-20240131.jpg', false],
  ['/assets/jquery-carousel.js', false],
  ['/assets/my-Logo2024.css', false],
  ['/assets/app-DataGrid.js', false],
  ['/assets/Inter-SemiBold.woff2', false],
  ['/report.3f9a1c2e.html', false],
])('sees a content hash in %s: %s', (path, expected) => {
  expect(hasFingerprint(path)).toBe(expected);
});

it('caches a hashed file of a public site for good, but not the page that stands in for a missing one', async () => {
  const site = createFetchHandler(
    makeTree({
      'index.html': '',
      'app.3f9a1c2e.js': '',
      'own.3f9a1c2e.js': '',
      _headers: '/own*\n  Cache-Control: no-store',
    }),
    {
      policy: { fallback: 'index.html' },
    },
  );
  const caching = async (path) => (await site(new Request(`http://a${path}`, NAVIGATION))).headers.get('cache-control');
  expect(await caching('/app.3f9a1c2e.js')).toBe('max-age=31536000, immutable');
  expect(await caching('/own.3f9a1c2e.js')).toBe('no-store');
  expect([await caching('/app.4f9a1c2e.js'), await caching('/')]).toEqual(['max-age=0', 'max-age=0']);
});

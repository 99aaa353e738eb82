import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { describe, expect, it } from 'vitest';
import { open, sleep } from '../../../support/client.ts';
import { keepAsking } from '../../../support/load.ts';
import { itNeeds } from '../../../support/needs.ts';
import { head, inspect, PATHS, site } from '../../../support/site.ts';

const SIZE = 40_000_000;
const OTHER = Buffer.alloc(SIZE + 1000, 'b');
const CHANGES = {
  truncated: [(path) => truncateSync(path, SIZE / 2), false],
  overwritten: [(path) => writeFileSync(path, OTHER), false],
  replaced: [(path) => [writeFileSync(`${path}.new`, OTHER), renameSync(`${path}.new`, path)], true],
  deleted: [(path) => rmSync(path), true],
  'added to': [(path) => appendFileSync(path, 'bbb'), true],
};

describe.each(PATHS)('awkward files (%s)', (_, env) => {
  it.each(Object.keys(CHANGES))('never pads or mixes a file that is %s in mid-download', async (name) => {
    const [change, completes] = CHANGES[name];
    const server = await site({}, { 'www/large.bin': Buffer.alloc(SIZE, 'a') }, { env });
    const sockets = [await open(server.port), await open(server.port)];
    for (const [index, socket] of sockets.entries())
      socket.write('\r\n'.repeat(index) + head('GET /large.bin', 'Connection: close'));
    await Promise.all(sockets.map((socket) => once(socket, 'readable')));
    await sleep(300);
    change(server.path('www/large.bin'));
    for (const socket of sockets) {
      let text = '';
      for await (const piece of socket) text += piece.toString('latin1');
      const body = text.slice(text.indexOf('\r\n\r\n') + 4);
      expect([body.length === SIZE, /[^a]/.test(body)]).toEqual([completes, false]);
    }
  });

  it('sends one whole version or another of a file that keeps being replaced', async () => {
    const server = await site({}, {}, { env });
    const path = server.path('www/a.txt');
    const stop = keepAsking(server.port, '/a.txt');
    for (let round = 0; round < 100; round += 1) {
      writeFileSync(`${path}.new`, String(round % 10).repeat(round % 2 ? 100 : 100_000));
      renameSync(`${path}.new`, path);
      const { text } = await server.fetch('/a.txt');
      expect(text === 'hello' || ([100, 100_000].includes(text.length) && new Set(text).size === 1)).toBe(true);
    }
    expect(Object.keys(await stop())).toEqual(['200']);
  });

  itNeeds('mkfifo')('neither opens nor lists a FIFO, a device or a loop of links', async () => {
    const links = { 'www/zero.txt': { link: '/dev/zero' }, 'www/loop.txt': { link: 'loop.txt' } };
    const server = await site({ control: 'Listing On', tuning: 'CacheMilliseconds 60000 CacheFileSize 0' }, links, {
      env,
    });
    expect((await server.fetch('/a.txt', { method: 'HEAD' })).status).toBe(200);
    // The cache still takes this for a file.
    rmSync(server.path('www/a.txt'));
    execFileSync('mkfifo', ['a.txt', 'fifo.txt'], { cwd: server.path('www') });
    for (const name of ['a', 'fifo', 'zero', 'loop']) expect((await server.fetch(`/${name}.txt`)).status).toBe(404);
    expect((await server.fetch('/')).text).not.toContain('.txt');
  });

  itNeeds('/proc/self')('sends 1 GB in less than 30 MB, and ranges past 4 GB', async () => {
    const server = await site({}, { 'www/huge.bin': '' }, { env });
    truncateSync(server.path('www/huge.bin'), 5 * 1024 ** 3);
    appendFileSync(server.path('www/huge.bin'), 'end');
    expect((await server.fetch('/huge.bin', { headers: { Range: 'bytes=-4' } })).text).toBe('\0end');
    const before = inspect.megabytes(server.pid);
    const headers = { Range: `bytes=0-${1024 ** 3 - 1}` };
    const [response] = await once(
      get({ host: '127.0.0.1', port: server.port, path: '/huge.bin', headers }),
      'response',
    );
    let bytes = 0;
    for await (const piece of response) bytes += piece.length;
    expect(bytes).toBe(1024 ** 3);
    expect(inspect.peakMegabytes(server.pid) - before).toBeLessThan(30);
  });
});

it.each([
  ['CacheFiles 8', 8, Number.POSITIVE_INFINITY],
  ['CacheSize 100000', Number.POSITIVE_INFINITY, 100_000],
  ['CacheFiles 0 CacheSize 0', 1, 1],
])('keeps the cache within %s', async (tuning, files, bytes) => {
  const names = Array.from({ length: 40 }, (_, index) => `${index}.txt`);
  const tree = Object.fromEntries(names.map((name) => [`www/${name}`, name.repeat(2000)]));
  const server = await site({ tuning, aliases: 'Control { Alias /status StatusPage On }' }, tree);
  for (const name of [...names, ...names]) expect((await server.fetch(`/${name}`)).text).toBe(name.repeat(2000));
  const { text } = await server.fetch('/status?format=prometheus');
  const figure = (name) => Number(new RegExp(`^anyhttpd_${name} (\\d+)`, 'm').exec(text)[1]);
  expect([figure('cache_files') <= files, figure('cache_bytes') <= bytes]).toEqual([true, true]);
});

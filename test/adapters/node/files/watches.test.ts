import {
  chmodSync,
  linkSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { FileCache } from '../../../../adapters/node/files/cache.ts';
import { Inquiry } from '../../../../adapters/node/handler/inquiry.ts';
import { now } from '../../../../adapters/node/support/clock.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { itWithFuse, mountOddDisk } from './odd-disk.ts';

const NAMES = Array.from({ length: 300 }, (_, index) => `${index}.txt`);
const FILES = Object.fromEntries(['one', 'two'].flatMap((tree) => NAMES.map((name) => [`${tree}/sub/${name}`, tree])));
const LIFETIME = 50;

function watchCount() {
  const read = (name) => {
    try {
      return readFileSync(`/proc/self/fdinfo/${name}`, 'utf8');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc/self/fdinfo').map(read).join('').split('inotify wd:').length - 1;
}

function age(root) {
  for (const name of [...Object.keys(FILES), 'one/sub', 'two/sub']) utimesSync(`${root}/${name}`, 1e9, 1e9);
}

/** A cache on a clock of the test's own, which has been asked for every file in `folder` until all are watched, or `rounds` times. */
async function busyCache(folder, { cacheFiles = 16_384, rounds = 40 } = {}) {
  const cache = new FileCache({ cacheFiles, cacheSize: 2 ** 26, cacheMilliseconds: LIFETIME });
  onTestFinished(() => cache.retire());
  const inquire = (time) => {
    cache.facts.now = time;
    return new Inquiry(cache);
  };
  for (const name of NAMES) await inquire(now()).stat(`${folder}/${name}`);
  let time = now();
  const later = (milliseconds = LIFETIME + 1) => {
    time = Math.max(time, now()) + milliseconds;
  };
  const stat = (name) => inquire(time).stat(`${folder}/${name}`);
  for (let round = 0; round < rounds && watchCount() < NAMES.length; round += 1) {
    later();
    for (const name of NAMES) await stat(name);
  }
  return { cache, stat, later, resolve: (name) => inquire(time).resolve(`${folder}/${name}`) };
}

function relink(path, target) {
  symlinkSync(target, `${path}.next`);
  renameSync(`${path}.next`, path);
}

const CHANGES = {
  written: (root) => writeFileSync(`${root}/one/sub/0.txt`, 'changed'),
  'written through a link made elsewhere': (root) => {
    linkSync(`${root}/one/sub/0.txt`, `${root}/elsewhere`);
    writeFileSync(`${root}/elsewhere`, 'changed');
  },
  'made private': (root) => chmodSync(`${root}/one/sub/0.txt`, 0o600),
  replaced: (root) => renameSync(`${root}/two/sub/0.txt`, `${root}/one/sub/0.txt`),
  deleted: (root) => rmSync(`${root}/one/sub/0.txt`),
  'in a folder that is swapped': (root) => {
    renameSync(`${root}/one`, `${root}/old`);
    renameSync(`${root}/two`, `${root}/one`);
  },
  'behind a link that is switched': (root) => relink(`${root}/current`, 'two'),
};

itNeeds('/proc/self/fdinfo')('sees every kind of change to a watched file within the lifetime', async () => {
  const root = makeTree({ ...FILES, current: { link: 'one' } });
  for (const [name, change] of Object.entries(CHANGES)) {
    for (const tree of ['one', 'two']) writeFileSync(`${root}/${tree}/sub/0.txt`, tree);
    age(root);
    const { cache, stat, later, resolve } = await busyCache(`${root}/current/sub`);
    expect([name, watchCount()]).toEqual([name, NAMES.length]);
    const before = await stat('0.txt');
    expect(await resolve('0.txt')).toMatch(/\/one\/sub\/0\.txt$/);
    change(root);
    later();
    expect([name, (await stat('0.txt'))?.version]).not.toEqual([name, before.version]);
    if (name.includes('swapped')) renameSync(`${root}/old`, `${root}/two`);
    if (name.includes('switched')) expect(await resolve('0.txt')).toMatch(/\/two\/sub\/0\.txt$/);
    cache.retire();
    expect(watchCount()).toBe(0);
  }
});

itNeeds('/proc/self/fdinfo')('does not rely on a watch for a file that is itself a link', async () => {
  const root = makeTree({ ...FILES, current: { link: 'two' } });
  relink(`${root}/one/sub/0.txt`, '../../current/sub/1.txt');
  age(root);
  const { stat, later } = await busyCache(`${root}/one/sub`, { rounds: 6 });
  const before = await stat('0.txt');
  relink(`${root}/current`, 'one');
  later();
  expect((await stat('0.txt')).identity).not.toBe(before.identity);
});

itNeeds('/proc/self/fdinfo')(
  'gives up the watches of files that leave the cache, and all of them when idle',
  async () => {
    const root = makeTree(FILES);
    age(root);
    const { cache, stat } = await busyCache(`${root}/one/sub`, { cacheFiles: 320 });
    for (let index = 0; index < 200; index += 1) await stat(`missing-${index}`);
    expect(watchCount()).toBeGreaterThan(0);
    expect(watchCount()).toBeLessThanOrEqual(120);
    for (let round = 0; round < 2; round += 1) cache.entries.watcher.closeIfIdle();
    expect(watchCount()).toBe(0);
  },
);

itWithFuse('watches nothing on a disk that can change behind the kernel', async () => {
  const disk = await mountOddDisk(FILES);
  age(disk.behind);
  const { stat, later } = await busyCache(`${disk.root}/one/sub`, { rounds: 2 });
  expect(watchCount()).toBe(0);
  writeFileSync(`${disk.behind}/one/sub/0.txt`, 'changed');
  later();
  expect((await stat('0.txt')).size).toBe(7);
});

import { randomBytes } from 'node:crypto';
import { describe, expect } from 'vitest';
import { sleep, until } from '../../../support/client.ts';
import { PATHS, site } from '../../../support/site.ts';
import { itWithFuse, mountOddDisk } from './odd-disk.ts';

const LARGE = randomBytes(1_000_000);

describe.each(PATHS)('a slow disk (%s)', (_, env) => {
  async function siteWithDisk(files, control = '') {
    const disk = await mountOddDisk({ 'quick.txt': 'quick', ...files });
    const parts = { control, aliases: `Control { Alias /far Location ${disk.root} }` };
    const local = {
      'www/large.bin': LARGE,
      'www/new/': {},
      ...Object.fromEntries([0, 1, 2, 3].map((n) => [`www/new/${n}.txt`, 'new'])),
    };
    return [disk, await site(parts, local, { env })];
  }

  itWithFuse('holds up no other disk while a look-up, open, read or close waits', async () => {
    const calls = ['stat', 'open', 'read', 'close'];
    // More of each than Node has threads.
    const namesFor = (call) => [0, 1, 2].flatMap((n) => [`slow-${call}-${n}.txt`, `slow-${call}-${n}.bin`]);
    const contentOf = (name) => (name.endsWith('.bin') ? LARGE : Buffer.from(name));
    const files = Object.fromEntries(calls.flatMap(namesFor).map((name) => [name, contentOf(name)]));
    const [disk, server] = await siteWithDisk(files, 'CheckLinks On');
    for (const [round, call] of calls.entries()) {
      const release = disk.hold(call);
      const waiting = namesFor(call).map((name) => server.fetch(`/far/${name}`));
      await until(disk.isWaiting);
      await sleep(100);
      expect((await server.fetch('/a.txt')).text).toBe('hello');
      expect((await server.fetch(`/new/${round}.txt`)).text).toBe('new');
      expect((await server.fetch('/large.bin')).bytes.equals(LARGE)).toBe(true);
      expect((await server.fetch(`/missing-${round}`)).status).toBe(404);
      release();
      const replies = await Promise.all(waiting);
      expect(namesFor(call).filter((name, index) => !replies[index].bytes.equals(contentOf(name)))).toEqual([]);
    }
  });

  itWithFuse('serves its own small files while downloads and listings wait', async () => {
    const names = [0, 1, 2, 3, 4, 5].map((n) => `sub/slow-${n}.bin`);
    const [disk, server] = await siteWithDisk(Object.fromEntries(names.map((name) => [name, LARGE])), 'Listing On');
    for (const [call, paths] of [
      ['read', names],
      ['stat', names.map(() => 'sub/')],
    ]) {
      const release = disk.hold(call);
      const waiting = paths.map((path) => server.fetch(`/far/${path}`));
      await until(disk.isWaiting);
      await sleep(100);
      expect((await server.fetch('/far/quick.txt')).text).toBe('quick');
      release();
      expect((await Promise.all(waiting)).map(({ status }) => status)).toEqual(paths.map(() => 200));
    }
  });

  itWithFuse('holds up only its own realm with a password file', async () => {
    const disk = await mountOddDisk({ 'slow-users': 'ann:pw\n' });
    const aliases = `Control { Alias /in Location @ROOT@/www Realm r UserFile ${disk.root}/slow-users }`;
    const server = await site({ aliases }, { 'www/b.txt': 'other' }, { env });
    expect((await server.fetch('/in/a.txt', { auth: 'ann:pw' })).text).toBe('hello');
    const release = disk.hold('stat');
    await sleep(100);
    const waiting = server.fetch('/in/a.txt', { auth: 'ann:pw' });
    await until(disk.isWaiting);
    expect((await server.fetch('/b.txt')).text).toBe('other');
    release();
    expect((await waiting).text).toBe('hello');
  });

  itWithFuse('names the file that it cannot read', async () => {
    const [disk, server] = await siteWithDisk({ 'broken.txt': 'small', 'broken.bin': LARGE });
    expect((await server.fetch('/far/broken.txt')).status).toBe(500);
    await expect(server.fetch('/far/broken.bin')).rejects.toThrow();
    const log = await server.logged(/broken\.bin/);
    for (const name of ['broken.txt', 'broken.bin'])
      expect(log).toContain(`cannot read ${disk.root}/${name}: i/o error`);
  });
});

import { linkSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { PATHS, site } from '../../../support/site.ts';

const realm = (userFile, alias = 'in') =>
  `Control { Alias /${alias} Location @ROOT@/www Realm r UserFile ${userFile} }`;

function replace(path, content) {
  writeFileSync(`${path}.new`, content);
  renameSync(`${path}.new`, path);
}

describe.each(PATHS)('secrets (%s)', (_, env) => {
  it.each([
    ['few', 0],
    ['many', 40],
  ])('are known under any name, also the moment after they are replaced, when they are %s', async (_, others) => {
    const names = Array.from({ length: others }, (_, index) => `other-${index}`);
    const files = {
      'www/users.txt': 'ann:pw\n',
      'www/linked.txt': { link: 'users.txt' },
      'www/a.txt.gz': { link: 'users.txt' },
      current: { link: 'www' },
      users: { link: 'www//users.txt' },
      ...Object.fromEntries(names.map((name) => [name, 'bob:pw\n'])),
    };
    const aliases = [
      realm('@ROOT@/users'),
      'Control { Alias /current Location @ROOT@/current }',
      ...names.map((name) => realm(`@ROOT@/${name}`, name)),
    ];
    // The cache must not be what saves it.
    const parts = {
      tuning: 'CacheMilliseconds 60000',
      control: 'Listing On Precompressed On Error404File @ROOT@/www/linked.txt',
      aliases: aliases.join('\n'),
    };
    const server = await site(parts, files, { env });
    linkSync(server.path('www/users.txt'), server.path('www/hard.txt'));
    const statusOf = async (path) => (await server.fetch(path)).status;
    for (const path of ['/users.txt', '/linked.txt', '/hard.txt'])
      expect([path, await statusOf(path)]).toEqual([path, 403]);
    expect((await server.fetch('/')).text.match(/(?<=href="(\.\/)?)\w+\.txt/g)).toEqual(['a.txt']);
    expect((await server.fetch('/a.txt', { headers: { 'Accept-Encoding': 'gzip' } })).text).toBe('hello');
    expect((await server.fetch('/missing')).text).not.toContain('ann');

    replace(server.path('www/users.txt'), 'ann:new\n');
    expect(await statusOf('/current/linked.txt')).toBe(403);
    expect(await statusOf('/current/users.txt')).toBe(403);
    // This is the old file, whose passwords are as secret as they were.
    expect(await statusOf('/current/hard.txt')).toBe(403);
    expect(await statusOf('/current/a.txt')).toBe(200);
  });

  it('take in a file that was served until the config came to name it', async () => {
    const files = { 'www/users.txt': 'ann:pw\n', first: 'bob:pw\n', users: { link: 'first' } };
    const server = await site({ tuning: 'CacheMilliseconds 0', aliases: realm('@ROOT@/users') }, files, { env });
    for (let round = 0; round < 4; round += 1) expect((await server.fetch('/users.txt')).status).toBe(200);
    symlinkSync('www/users.txt', server.path('next'));
    renameSync(server.path('next'), server.path('users'));
    expect((await server.fetch('/users.txt')).status).toBe(403);
  });
});

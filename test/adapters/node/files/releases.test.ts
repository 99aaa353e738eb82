import { renameSync, rmSync, symlinkSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../../support/client.ts';
import { addFiles } from '../../../support/files.ts';
import { keepAsking } from '../../../support/load.ts';
import { PATHS, site } from '../../../support/site.ts';

const release = (name) => ({
  [`${name}/index.html`]: name,
  [`${name}/small.txt`]: name,
  [`${name}/large.txt`]: name.repeat(30_000),
  [`${name}/locked/.htpasswd`]: 'ann:x\n',
  [`${name}/locked/s.txt`]: 'secret',
  [`${name}/outside.txt`]: { link: '../www/a.txt' },
});

describe.each(PATHS)('a link to the current release (%s)', (_, env) => {
  async function siteOnLink(tuning) {
    const aliases = 'Control { Alias /c Location @ROOT@/current CheckLinks On DirectoryUserFile .htpasswd }';
    const server = await site({ tuning, aliases }, { ...release('r0'), current: { link: 'r0' } }, { env });
    const switchTo = (name) => {
      addFiles(server.root, release(name));
      symlinkSync(name, server.path('next'));
      renameSync(server.path('next'), server.path('current'));
    };
    return [server, switchTo];
  }

  it('refuses nobody while it is switched and old releases are deleted', async () => {
    const [server, switchTo] = await siteOnLink('');
    const paths = ['/c/', '/c/small.txt', '/c/large.txt', '/c/outside.txt', '/c/locked/s.txt'];
    const stops = paths.map((path) => keepAsking(server.port, path, { clients: 1 }));
    for (let round = 1; round <= 12; round += 1) {
      await server.fetch('/c/small.txt');
      await sleep(60);
      switchTo(`r${round}`);
      rmSync(server.path(`r${round - 1}`), { recursive: true });
    }
    const outcomes = await Promise.all(stops.map((stop) => stop()));
    expect(outcomes.map((outcome) => Object.keys(outcome).join())).toEqual(['200', '200', '200', '403', '401']);
  });

  it('keeps to one release after a rewrite from behind another link', async () => {
    const aliases = `Control { Alias /c Location @ROOT@/current CheckLinks On }
      Control { Alias /front Location @ROOT@/front CheckLinks On Rewrite { ^/front/(.*) /c/$1 } }`;
    const files = { ...release('r0'), ...release('r1'), current: { link: 'r0' }, front: { link: 'www' } };
    const server = await site({ tuning: 'CacheMilliseconds 60000', aliases }, files, { env });
    expect((await server.fetch('/front/small.txt')).text).toBe('r0');
    symlinkSync('r1', server.path('next'));
    renameSync(server.path('next'), server.path('current'));
    expect((await server.fetch('/front/')).text).toMatch(/^r[01]$/);
  });

  it('gives the old release while the cache remembers it, and the new one once that has lost a file', async () => {
    const [server, switchTo] = await siteOnLink('CacheMilliseconds 60000');
    expect((await server.fetch('/c/small.txt')).text).toBe('r0');
    switchTo('r1');
    expect((await server.fetch('/c/large.txt')).text).toMatch(/^(r0)+$|^(r1)+$/);
    rmSync(server.path('r0/locked/.htpasswd'));
    expect((await server.fetch('/c/locked/s.txt')).status).toBe(401);
    expect((await server.fetch('/c/small.txt')).text).toBe('r1');
  });
});

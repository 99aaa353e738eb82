import { createHash } from 'node:crypto';
import { renameSync, symlinkSync, utimesSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { freePort } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { run, serve, start } from '../../../support/program.ts';
import { PATHS, site } from '../../../support/site.ts';
import { itWithFuse, mountOddDisk } from './odd-disk.ts';

const FILES = {
  'www/open.txt': 'open',
  'www/Mixed.txt': 'open',
  'www/users.txt': 'ann:pw\n',
  'www/private/s.txt': 'secret',
  'www/private/index.html': 'secret',
  'www/1234/s.txt': 'secret',
  'www/denied/s.txt': 'secret',
  'www/keys.pem': 'secret',
  'www/old/INDEX.HTML': 'open',
};

async function statuses(server, expected, request) {
  const found = {};
  for (const path of Object.keys(expected)) found[path] = (await server.fetch(path, request)).status;
  expect(found).toEqual(expected);
}

describe.each(PATHS)('a disk that ignores case (%s)', (_, env) => {
  const guarded = (www, spell = (name) => name) => ({
    control: `Listing On FileAccess { Deny ${www}/${spell('denied')}/* Deny ${spell('*.pem')} }`,
    aliases: `Control { Alias /f Location ${www} }
      Control { Alias /f/${spell('private')} Location ${www}/${spell('private')} Realm r UserFile ${www}/${spell('users.txt')} }
      Control { Alias /f/1234 Location ${www}/1234 Access { Deny 0/0 } }`,
  });

  itWithFuse('gives no way round a realm, a Deny or the secrets', async () => {
    const disk = await mountOddDisk(FILES);
    const server = await site(guarded(`${disk.root}/www`), {}, { env });
    const expected = {
      '/f/open.txt': 200,
      '/f/Mixed.txt': 200,
      '/f/old/': 200,
      '/f/mixed.txt': 404,
      '/f/private/s.txt': 401,
      '/f/PRIVATE/s.txt': 404,
      '/f/Private/': 404,
      '/f/private./s.txt': 404,
      '/f/1234/s.txt': 403,
      '/f/1234./s.txt': 404,
      '/f/denied/s.txt': 403,
      '/f/DENIED/s.txt': 404,
      '/f/DENIED/': 404,
      '/f/keys.PEM': 404,
      '/f/users.txt': 403,
      '/f/USERS.TXT': 404,
    };
    // Later rounds meet the caches.
    for (let round = 0; round < 3; round += 1) await statuses(server, expected);
    await statuses(server, { '/f/private/s.txt': 200 }, { auth: 'ann:pw' });
    const explained = await run(['explain', server.file, '/f/PRIVATE/s.txt'], { env });
    expect(explained.stdout).toContain('is spelt otherwise on the disk');
  });

  itWithFuse('holds the guards of a config that spells the names otherwise than the disk', async () => {
    const disk = await mountOddDisk(FILES);
    const server = await site(
      guarded(`${disk.root}/WWW`, (name) => name.toUpperCase()),
      {},
      { env },
    );
    await statuses(server, {
      '/f/open.txt': 200,
      '/f/PRIVATE/s.txt': 401,
      '/f/private/s.txt': 401,
      '/f/private/': 401,
      '/f/denied/s.txt': 403,
      '/f/denied/': 403,
      '/f/keys.pem': 403,
      '/f/users.txt': 403,
    });
    await statuses(server, { '/f/PRIVATE/s.txt': 200 }, { auth: 'ann:pw' });
  });

  itWithFuse('is noticed behind a link on an ordinary disk', async () => {
    const disk = await mountOddDisk(FILES);
    const server = await site({ control: 'FileAccess { Deny */denied/* }' }, {}, { env });
    expect((await server.fetch('/a.txt')).status).toBe(200);
    symlinkSync(`${disk.root}/www`, server.path('www/far'));
    await statuses(server, { '/far/open.txt': 200, '/far/denied/s.txt': 403, '/far/DENIED/s.txt': 404 });
  });

  itWithFuse('is noticed the moment that a link is switched to it', async () => {
    const disk = await mountOddDisk(FILES);
    const parts = { tuning: 'CacheMilliseconds 60000', control: 'FileAccess { Deny *.pem }' };
    const server = await site(parts, { 'old/a.txt': 'old', 'www/far': { link: '../old' } }, { env });
    utimesSync(server.path('old'), 1e9, 1e9);
    await statuses(server, { '/far/a.txt': 200 });
    symlinkSync(`${disk.root}/www`, server.path('next'));
    renameSync(server.path('next'), server.path('www/far'));
    await statuses(server, { '/far/keys.PEM': 404 });
  });

  itWithFuse("holds Boa's Deny, and thttpd's password files and scripts", async () => {
    const users = `ann:{SHA}${createHash('sha1').update('pw').digest('base64')}\n`;
    const more = { 'www/private/.HTPASSWD': users, 'www/cgi-bin/run.txt': { content: '#!/bin/sh\n', mode: 0o644 } };
    const www = `${(await mountOddDisk({ ...FILES, ...more })).root}/www`;
    const boa = await serve(
      `Port @PORT@\nListen 127.0.0.1\nUser root\nDocumentRoot ${www}\nDeny ${www}/denied/*\n`,
      makeTree(),
      { env },
    );
    await statuses(boa, { '/open.txt': 200, '/denied/s.txt': 403, '/Denied/s.txt': 404 });
    const port = await freePort();
    const words = [
      'thttpd',
      '-D',
      '-h',
      '127.0.0.1',
      '-p',
      `${port}`,
      '-d',
      www,
      '-u',
      'root',
      '-c',
      '/cgi-bin/*',
      '-l',
      '/dev/null',
    ];
    const thttpd = await start(words, port, { env });
    await statuses(thttpd, {
      '/open.txt': 200,
      '/private/s.txt': 401,
      '/cgi-bin/run.txt': 403,
      '/CGI-BIN/run.txt': 404,
    });
    await statuses(thttpd, { '/private/s.txt': 200, '/private/.HTPASSWD': 403 }, { auth: 'ann:pw' });
  });
});

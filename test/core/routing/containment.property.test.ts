import { realpathSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Answers } from '../../../adapters/edge/answers.ts';
import { siteConfig } from '../../../cli/dev/site-config.ts';
import { compile } from '../../../core/dialects/compile.ts';
import { route } from '../../../core/routing/route.ts';
import { diskPath } from '../../../storage/disk-facts.ts';
import { memoryStorage } from '../../../storage/memory.ts';
import { holds } from '../../support/properties.ts';
import { requestOf, router, touch } from './router.ts';

// Whatever the spelling, only the files named open.txt may be sent.

const USERS = 'ann:abJnggxhB/yWI\n';
const COMMON = {
  ...touch('secret.txt', 'www-old/secret.txt', 'www/open.txt', 'www/d/open.txt', 'www/users/ann/open.txt'),
  ...touch('www/site.test/open.txt', 'home/joe/public/open.txt', 'home/joe/secret.txt'),
  'www/run.cgi': '#!/bin/sh',
};
const GUARDED = touch('www/private/secret.txt', 'www/private/index.html', 'www/private/secret.txt.gz');
const VARIANTS = touch('www/run.cgi.gz', 'www/secret.html', 'www/secret.html.gz', 'www/.dot/secret.txt');
const LINKS = { 'www/out': { link: '..' }, 'www/in': { link: 'private' }, 'www/source.txt': { link: 'run.cgi' } };
const PASSWORDS = { 'www/private/.htpasswd': USERS };

const nativeWith = (guard) => `
  Control { Types { text/plain { * } } Specials { CGI { .cgi } } IndexNames { index.html } SanitizePath On
    CleanURLs On Precompressed On Gunzip On CheckLinks On Listing On }
  Server { Virtual { AnyHost
    Control { Alias / Location @/www }
    Control { Alias /vhost Location @/www/users/* }
    Control { Alias /~ Location @/www/users }
    Control { Alias /~ Location public UserDirectory On }
    Control { Alias /secret.html Location @/www/secret.html ${guard} }
    Control { Alias /private Location @/www/private ${guard} } } }\n`;
const BOA = `MimeTypes /dev/null\nDefaultType text/plain\nDirectoryIndex index.html\nDirectoryCache @\nUserDir public
AddType application/x-httpd-cgi cgi\nDeny */private/*\nDeny */secret.html\n`;
const BOA_FILES = { ...GUARDED, ...touch('www/run.cgi.gz', 'www/secret.html', 'www/secret.html.gz') };

const SERVERS = [
  ['native, by address', nativeWith('Access { Deny 0/0 }'), { ...GUARDED, ...VARIANTS, ...LINKS }],
  [
    'native, by password',
    nativeWith('Realm R UserFile @/www/list'),
    { ...GUARDED, ...VARIANTS, ...LINKS, 'www/list': USERS },
  ],
  ['thttpd', 'dir=@/www cgipat=**.cgi', { ...GUARDED, ...PASSWORDS, ...LINKS }, 'thttpd'],
  ['thttpd with hosts', 'dir=@/www cgipat=**.cgi vhost', { ...GUARDED, ...PASSWORDS, ...LINKS }, 'thttpd'],
  ['Boa', `${BOA}DocumentRoot @/www\nAlias /vhost @/www/users\n`, BOA_FILES, 'boa'],
  ['Boa with hosts', `${BOA}VHostRoot @\n`, { ...BOA_FILES, ...touch('127.0.0.1/site.test/htdocs/open.txt') }, 'boa'],
  ['Hydra', `${BOA}DocumentRoot @/www\n`, GUARDED, 'hydra'],
  [
    'the dev server',
    siteConfig('@/www', { cgi: ['*.cgi'], host: true }, 80),
    {
      ...touch('www/run.cgi.gz', 'www/.dot/secret.txt'),
      'www/out': LINKS['www/out'],
      'www/source.txt': LINKS['www/source.txt'],
    },
  ],
];

const GOALS = [
  ...['open.txt', 'd/open.txt', '~ann/open.txt', '~joe/open.txt', '../secret.txt', '../www-old/secret.txt'],
  ...[
    'private/secret.txt',
    'private/',
    'private',
    'in/secret.txt',
    'in/',
    'out/secret.txt',
    'out/',
    'secret',
    'secret.html',
  ],
  ...['run.cgi', 'source.txt', 'list', 'private/.htpasswd', '.dot/secret.txt', 'secret.txt', '~joe/../secret.txt'],
  ...['~../private/secret.txt', '~../../secret.txt', 'vhost/secret.txt', 'vhost/../private/secret.txt'],
];
const SLASHES = ['/', '//', '/./', '%2f', '/d/../', '/x/%2e%2e/', '/../', '\\', '%5c', '%252f', '%c0%af', '/.../'];
const ENDINGS = ['/', '/.', '/x/..', '.gz', '.', '%20', '%00', '?x', '#x', ';x', '/index.html'];
const HOSTS = [
  '.',
  '..',
  '../www-old',
  'private',
  'www-old',
  'out',
  'in',
  '%2e%2e',
  'a/..',
  '..:80',
  '[::]',
  '*',
  'ann',
];

const mostly = (usual, others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, fc.constantFrom(...others));
const spelt = (character) =>
  mostly(
    character,
    character === '/'
      ? SLASHES
      : [
          ...Array(6).fill(character),
          `%${character.charCodeAt(0).toString(16)}`,
          `%${character.charCodeAt(0).toString(16)}`,
          character.toUpperCase(),
        ],
  );
const targets = fc
  .constantFrom(...GOALS)
  .chain((goal) => fc.tuple(mostly('', ['http://site.test']), ...[...`/${goal}`].map(spelt), mostly('', ENDINGS)))
  .map((pieces) => pieces.join(''));
const headers = fc.record({ host: mostly('site.test', HOSTS), 'accept-encoding': fc.constantFrom('', 'gzip') });

it.each(SERVERS)('%s sends nothing that is outside or guarded', (_, config, files, dialect) => {
  const { act, root } = router(config, { ...COMMON, ...files }, dialect);
  let sent = 0;
  holds(
    fc.property(targets, headers, (target, headers) => {
      const action = act(target, { headers });
      if (action.kind === 'file') {
        sent += 1;
        expect(realpathSync(diskPath(action.path)).slice(root.length)).toMatch(/\/open\.txt$/);
      }
      if (action.kind === 'cgi') expect(action.path).toBe(`${root}/www/run.cgi`);
      if (action.kind === 'redirect') expect(action.location).toMatch(/^\/(?![/\\])[!-~]*$/);
      if (action.kind === 'listing') expect(action.entries.map(({ name }) => name).join()).not.toMatch(/secret\.txt/);
    }),
    2000,
  );
  expect(sent).toBeGreaterThan(0);
});

it('nor does a bucket', async () => {
  const { config } = compile(nativeWith('Access { Deny 0/0 }').replaceAll('@', ''));
  const names = Object.keys({ ...COMMON, ...GUARDED, ...VARIANTS });
  const storage = memoryStorage(touch(...names.map((name) => `/${name}`)));
  const answers = new Answers(undefined);
  const sent = new Set();
  await holds(
    fc.asyncProperty(targets, headers, async (target, headers) => {
      const action = await answers.drive(route(requestOf(target, { headers }), config), storage);
      if (action.kind === 'file') sent.add(action.path.split('/').at(-1));
    }),
    1000,
  );
  expect([...sent]).toEqual(['open.txt']);
});

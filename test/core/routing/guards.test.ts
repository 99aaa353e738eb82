import { describe, expect, it } from 'vitest';
import { basic, router, siteOf, touch } from './router.ts';

/** The password is "secret". */
const HASH = '{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=';
const CLOSED = { access: [{ allow: false, network: '0/0' }] };

describe('Access', () => {
  const { get } = router(
    `TrustedProxies { 127.0.0.1/32 }
    Server { Virtual { AnyHost Control { Alias / Location @/www Types { text/plain { * } }
      Access { Deny 0/0 Allow 10.0.0.0/8 Deny 10.1.0.0/16 Allow 2001:db8::/32 } } } }\n`,
    touch('www/f'),
  );

  it.each([
    ['10.2.0.1', '@/www/f'],
    ['::ffff:10.2.0.1', '@/www/f'],
    ['2001:db8::5', '@/www/f'],
    ['10.1.0.1', '403'],
    ['::ffff:a01:1', '403'],
    ['fe80::1%eth0', '403'],
    ['', '403'],
  ])('%s gives %s', (remoteAddress, expected) => expect(get('/f', { remoteAddress })).toBe(expected));

  it.each([
    ['127.0.0.1', '10.2.0.1', '@/www/f'],
    ['127.0.0.1', '[2001:db8::5]:80, 127.0.0.1', '@/www/f'],
    ['127.0.0.1', '10.2.0.1, 192.0.2.1', '403'],
    ['127.0.0.1', '10.2.0.1, nonsense', '403'],
    ['192.0.2.1', '10.2.0.1', '403'],
  ])('from %s, forwarded for %s, gives %s', (remoteAddress, chain, expected) => {
    expect(get('/f', { remoteAddress, headers: { 'x-forwarded-for': chain } })).toBe(expected);
  });
});

describe('passwords', () => {
  const { get, act, reports } = router(
    siteOf([
      { alias: '/clear', realm: 'Clear', userFile: '@/www/clear-users', cors: ['*'] },
      { alias: '/hashed', realm: 'Hashed', userFile: '@/users', encryptedUserFile: true },
      { alias: '/lost', realm: 'Lost', userFile: '@/missing' },
      { directoryUserFile: '.htpasswd', allowDotfiles: true },
    ]),
    {
      ...touch('www/f', 'www/d/f'),
      'www/clear-users': 'ann:one\nann:t:wo\nzoë:pässword\n',
      'www/d/.htpasswd': `ann:${HASH}\n`,
      users: `bob:plain\nann:${HASH}\n`,
    },
  );

  it.each([
    ['/clear/f', 'ann', 'one', '@/www/f'],
    ['/clear/f', 'ann', 't:wo', '@/www/f'],
    ['/clear/f', 'zoë', 'pässword', '@/www/f'],
    ['/clear/f', 'ann', 'on', '401'],
    ['/clear/f', 'nobody', 'one', '401'],
    ['/clear/missing', 'ann', '', '401'],
    ['/hashed/f', 'ann', 'secret', '@/www/f'],
    ['/hashed/f', 'ann', HASH, '401'],
    ['/hashed/f', 'bob', 'plain', '401'],
    ['/lost/f', 'ann', 'one', '403'],
    ['/d/f', 'ann', 'secret', '@/www/d/f'],
    ['/d/f', 'ann', 'wrong', '401'],
    ['/d/.htpasswd', 'ann', 'secret', '403'],
  ])('%s as %s:%s gives %s', (path, user, password, expected) => {
    expect(get(path, { headers: basic(user, password) })).toBe(expected);
  });

  it.each(['Basic', 'Basic !', 'Basic A', 'Basic YW5u', 'Bearer YW5uOm9uZQ=='])('refuses "%s"', (authorization) => {
    expect(act('/clear/f', { headers: { authorization } })).toMatchObject({ status: 401, visit: { realm: 'Clear' } });
  });

  it('reports a bad line without its password', () => {
    get('/hashed/f', { headers: basic('ann', 'secret') });
    expect(reports).toContain('@/users:1:1: user bob has no hash of a known form; the line is ignored');
  });

  it('answers a preflight before it asks for a password', () => {
    expect(get('/clear/f', { method: 'OPTIONS', headers: { 'access-control-request-method': 'GET' } })).toBe(
      'preflight',
    );
  });

  it('sends no password file through another alias', () => expect(get('/clear-users')).toBe('403'));
});

it('sends no private key, even where the tree is reached by a link', () => {
  const config = siteOf([{ locations: ['@/current'], checkLinks: true }], { certificateKey: '@/current/key.pem' });
  const { get } = router(config, {
    ...touch('www/key.pem', 'www/f'),
    current: { link: 'www' },
    'www/k': { link: 'key.pem' },
  });
  expect(['/f', '/key.pem', '/k'].map((path) => get(path))).toEqual(['@/www/f', '403', '403']);
});

describe('a file that has a guarded alias of its own', () => {
  const open = { indexNames: ['index.html'], cleanUrls: true, precompressed: true, checkLinks: true };
  const { get } = router(
    siteOf([
      ...['/a.html', '/d/index.html', '/private', '/~ann/private'].map((alias) => ({ alias, ...CLOSED })),
      { alias: '/bin', locations: ['@/www/bin'], handlers: { '*': { special: 'CGI' } } },
      { alias: '/~', locations: ['@/users'] },
      open,
    ]),
    {
      ...touch('www/a.html', 'www/a.html.gz', 'www/d/index.html', 'www/private/f', 'www/bin/s', 'users/ann/private/f'),
      'www/shortcut': { link: 'private' },
      'www/source': { link: 'bin/s' },
    },
  );

  it.each(['/a', '/a.html.gz', '/d/', '/shortcut/f', '/source', '/~/ann/private/f'])('is not reached by %s', (path) => {
    expect(get(path)).toBe('403');
  });
});

describe('referers', () => {
  const policy = { refererPattern: '**.jpg', ignoreTrailingSlash: true };
  const { get } = router(siteOf([policy]), touch('www/a.jpg', 'www/a.txt'));

  it.each([
    ['/a.jpg', 'https://SITE.test:8/page', '@/www/a.jpg'],
    ['/a.jpg', undefined, '@/www/a.jpg'],
    ['/a.txt', 'http://other.test/', '@/www/a.txt'],
    ['/a.jpg', 'http://other.test/site.test', '403'],
    ['/a.jpg/', 'http://other.test/', '403'],
  ])('%s from %s gives %s', (path, referer, expected) => expect(get(path, { headers: { referer } })).toBe(expected));

  it('takes a list of local hosts, and can insist on a referer', () => {
    const { get } = router(
      siteOf([{ ...policy, localReferers: '*.friend.test', requireReferer: true }]),
      touch('www/a.jpg'),
    );
    expect(get('/a.jpg', { headers: { referer: 'http://www.friend.test/' } })).toBe('@/www/a.jpg');
    expect(get('/a.jpg')).toBe('403');
  });
});

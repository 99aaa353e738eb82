import { utimesSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { router, siteOf, touch } from './router.ts';

const native = (control, files) =>
  router(`Server { Virtual { AnyHost Control { Alias / Location @/www ${control} } } }\n`, files);

describe('types, indexes and scripts', () => {
  const { get, act } = native(
    `Types { text/html { html } application/gzip { .gz } application/x-tar { .tar.gz } }
    Specials { CGI { .cgi } Hidden { .bak } Dump { /dump } } External { "/usr/bin/php -q" { .php } }
    IndexNames { index.cgi index.html }`,
    touch(
      ...['a.XHTML', 'a.tar.gz', 'a.zip', 'a.bak', 'dump', 's.cgi', 'p.php', 'bare/a.html'].map(
        (name) => `www/${name}`,
      ),
      ...['www/both/index.html', 'www/both/index.cgi', 'www/app/index.cgi'],
    ),
  );

  it('takes the longest suffix, in any case', () => {
    expect(['/a.XHTML', '/a.tar.gz'].map((path) => act(path).type)).toEqual(['text/html', 'application/x-tar']);
  });

  it.each([
    ['/a.zip', '404'],
    ['/a.bak', '404'],
    ['/dump', 'status'],
    ['/a.XHTML/more', '404'],
    ['/both/', '@/www/both/index.html'],
    ['/both/missing', '404'],
    ['/bare/', '404'],
    ['/s.cgi', 'run @/www/s.cgi /s.cgi'],
    ['/s.cgi/', 'run @/www/s.cgi /s.cgi /'],
    ['/s.cgi/a%20b/c?q', 'run @/www/s.cgi /s.cgi /a b/c'],
    ['/p.php/x', 'run /usr/bin/php -q @/www/p.php /p.php /x'],
    ['/app/', 'run @/www/app/index.cgi /app /'],
    ['/app/more/x', 'run @/www/app/index.cgi /app /more/x'],
  ])('%s gives %s', (target, expected) => expect(get(target)).toBe(expected));

  it('takes a POST only for a script', () => {
    const posted = ['/a.XHTML', '/dump', '/s.cgi'].map((path) => get(path, { method: 'POST' }));
    expect(posted).toEqual(['405', '405', 'run @/www/s.cgi /s.cgi']);
  });

  it('obeys PathInfo, RunScripts and PathArgs', () => {
    const under = (setting) =>
      native(`Specials { CGI { .cgi } } IndexNames { s.cgi } ${setting}`, touch('www/s.cgi')).get;
    expect(under('PathInfo Off')('/s.cgi/x')).toBe('404');
    expect(under('RunScripts Off')('/s.cgi')).toBe('403');
    expect(under('PathArgs On')('/a/b')).toBe('run @/www/s.cgi  /a/b');
  });

  it('runs an index program for a folder without an index', () => {
    const { act, root } = native('Specials { CGI { .cgi } } AutoIndexCommand @/ls.cgi', touch('ls.cgi', 'www/d/f'));
    expect(act('/d/')).toMatchObject({ path: `${root}/ls.cgi`, directory: `${root}/www/d`, scriptName: '/d/' });
  });

  it('tells scripts from data under a script pattern', () => {
    const stranded = { content: '#!/bin/sh', mode: 0o644 };
    const { get } = router(siteOf([{ scriptPattern: '/bin/*|**.cgi', checkPermissions: true }]), {
      ...{ 'www/bin/run': '#!/bin/sh', 'www/bin/data': 'x', 'www/bin/stranded': stranded, 'www/a.cgi': 'x' },
      ...{ 'www/elsewhere': '#!/bin/sh', 'www/own': { content: 'x', mode: 0o600 } },
    });
    expect(get('/bin/run/x')).toBe('run @/www/bin/run /bin/run /x');
    expect(get('/bin/data')).toBe('@/www/bin/data');
    for (const path of ['/bin/stranded', '/a.cgi', '/elsewhere', '/own']) expect(get(path), path).toBe('403');
  });

  it('peels encodings off a name and adds the charset to text', () => {
    const policy = { handlers: {}, builtinTypes: true, charset: 'utf-8', encodings: { '.gz': 'gzip' } };
    const { act } = router(siteOf([policy]), touch('www/a.js.gz', 'www/a.png', 'www/a.constructor'));
    expect(act('/a.js.gz')).toMatchObject({ type: 'text/javascript; charset=utf-8', coding: 'gzip' });
    expect(act('/a.png').type).toBe('image/png');
    expect(act('/a.constructor').status).toBe(404);
  });
});

describe('error files', () => {
  it('keeps the status, runs a script, and falls back to the built-in page', () => {
    const { get } = native(
      `Types { text/html { .html } } Specials { CGI { .cgi } } Access { Deny 10.0.0.0/8 }
      Error404File @/errors/*.html Error403File @/errors/denied.cgi`,
      touch('errors/site.test.html', 'errors/denied.cgi'),
    );
    expect(get('/x')).toBe('404 @/errors/site.test.html');
    expect(get('/x', { headers: { host: 'other.test' } })).toBe('404');
    expect(get('/x', { remoteAddress: '10.0.0.1' })).toBe('run @/errors/denied.cgi /x');
  });

  it('runs no script where scripts are off, and follows no link out of a checked tree', () => {
    const handlers = { '.cgi': { special: 'CGI' }, '*': { type: 'text/html' } };
    const policy = { handlers, runScripts: false, checkLinks: true, errorPages: ['@/www/NNN.cgi', '@/www/NNN.html'] };
    const { get } = router(siteOf([policy]), {
      ...touch('www/404.cgi', 'secret'),
      'www/404.html': { link: '../secret' },
    });
    expect(get('/x')).toBe('404');
  });
});

describe('stand-ins', () => {
  const policy = { indexNames: ['index.html'], cleanUrls: true, gunzip: true, fallback: 'index.html' };
  const { get, act } = router(
    siteOf([policy]),
    touch('www/index.html', 'www/about.html', 'www/blog.html', 'www/blog/post.html', 'www/notes.txt.gz'),
  );

  it('finds clean URLs and packed files', () => {
    expect(['/about', '/blog', '/blog/post'].map((path) => get(path))).toEqual(
      ['about', 'blog', 'blog/post'].map((name) => `@/www/${name}.html`),
    );
    expect(act('/notes.txt')).toMatchObject({ gunzip: true, coding: '' });
  });

  it.each([
    ['/users/a.b', { accept: 'text/html,*/*' }, '@/www/index.html'],
    ['/users/7', {}, '@/www/index.html'],
    ['/app.js', {}, '404'],
    ['/chunk', { accept: '*/*', 'sec-fetch-dest': 'script' }, '404'],
    ['/api/users', { accept: 'application/json' }, '404'],
    ['/.env', { accept: 'text/html' }, '404'],
  ])('falls back only for a navigation: %s %o', (path, headers, expected) =>
    expect(get(path, { headers })).toBe(expected),
  );
});

describe('content codings', () => {
  const { act, root } = router(siteOf([{ precompressed: true, compress: true }]), {
    ...touch('www/a', 'www/a.gz', 'www/a.br', 'www/old', 'www/old.gz'),
    'www/long': 'x'.repeat(300),
  });
  const coding = (path, accepted, more) => act(path, { headers: { 'accept-encoding': accepted, ...more } }).coding;

  it.each([
    ['gzip, br', 'br'],
    ['br;q=0.5, gzip', 'gzip'],
    ['*', 'br'],
    ['gzip;q=0', ''],
    ['zstd', ''],
    ['identity, gzip;q=0.1', ''],
  ])('picks for "%s"', (accepted, expected) => expect(coding('/a', accepted)).toBe(expected));

  it('passes over a sibling that is older than its original', () => {
    utimesSync(`${root}/www/old.gz`, 1000, 1000);
    expect(coding('/old', 'gzip')).toBe('');
  });

  it('compresses text, but not for a range', () => {
    expect([coding('/long', 'gzip'), coding('/long', 'gzip', { range: 'bytes=1-' })]).toEqual(['gzip', '']);
    expect(act('/long').vary).toBe('Accept-Encoding');
  });
});

it('lists nothing that would be refused as hidden', () => {
  const policy = {
    listing: true,
    checkLinks: true,
    checkPermissions: true,
    fileAccess: [{ allow: false, glob: '*.bak' }],
  };
  const closed = { alias: '/lan', access: [{ allow: false, network: '0/0' }] };
  const { get } = router(siteOf([closed, policy]), {
    ...touch('www/a', 'www/d/f', 'www/.env', 'www/a.bak', 'www/lan/f', 'secret'),
    ...{ 'www/in': { link: 'a' }, 'www/out': { link: '../secret' }, 'www/dot': { link: '.env' } },
    ...{ 'www/own': { content: '', mode: 0o600 }, 'www/shut/': { mode: 0o711 } },
  });
  expect(get('/')).toBe('list a,d,in,shut');
  expect(get('/shut/')).toBe('404');
});

it('matches throttles by the file that is sent', () => {
  const throttles = ['**.mp4', 'big/**', 'other'].map((pattern) => ({ pattern, minimum: 0, maximum: 1 }));
  expect(router(siteOf([{}], {}, { throttles }), touch('www/big/a.mp4')).act('/big/%61.mp4').visit.throttles).toEqual([
    0, 1,
  ]);
});

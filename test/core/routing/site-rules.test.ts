import { writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { respond } from '../../../core/response/respond.ts';
import { SAVED_FORMS } from '../text/saved-forms.ts';
import { basic, router, siteOf, touch } from './router.ts';

const PAGES = {
  ...touch('www/index.html', 'www/404.html', 'www/about.html', 'www/docs/index.html', 'www/empty/', 'www/staff/a.txt'),
  'www/a.txt': '0123456789',
  users: 'ann:secret\n',
};
const STAFF = { alias: '/staff', locations: ['@/www/staff'], realm: 'Staff', userFile: '@/users' };

function serving(files, mount = {}, others = []) {
  const own = { siteRules: 'netlify', indexNames: ['index.html'], cleanUrls: true, pathInfo: false, ...mount };
  const named = Object.entries(files).map(([name, content]) => [`www/${name}`, content]);
  const site = router(siteOf([...others, own]), { ...PAGES, ...Object.fromEntries(named) });
  const reply = (target, request) => respond(site.act(target, request), Date.now());
  const header = (name, target, request) =>
    reply(target, request)
      .headers.filter(([own]) => own.toLowerCase() === name)
      .map(([, value]) => value);
  return { ...site, reply, header };
}

describe("_redirects in Netlify's dialect", () => {
  const { get, act, reports, header } = serving(
    {
      _redirects: `# moved
        /old/*          /new/:splat
        /old/first      /never
        /u/:name        /:name.html         200
        /post/:id/:i    /p?id=:id&i=:i#at   302   # a comment
        /caf%C3%A9      /thé
        /slash/         /there
        /star*          /s:splat
        /mid/*/z        /m/:splat
        /a.txt          /shadowed
        /about          /shadowed
        /docs           /shadowed
        /empty          /not-shadowed
        /404.html       /forced             308!
        /loop           /loop/              301!
        /shop id=:id kind=tea  /item/:id    301
        /go to=:to      /:to
        /away/*         https://an.example:splat
        /in*            /docs/:splat        200
        https://other.test/*  https://site.test/:splat  301!
        /welcome        /de                 302  Language=de,fr
        /welcome        /member             302  Cookie=session
        /api/*          https://API.example:443/v1/:splat  200
        /.well-known/*  /about.html         200!
        /pay            /staff/a.txt        200
        /gone           /404.html           410
        /lost           /missing.html       451
        /app/*          /docs               200
        /*              /404.html           404`,
    },
    { siteRulesOrigins: ['https://api.example'] },
    [STAFF],
  );

  it.each([
    ['/old/a/b?x=1', '301 /new/a/b?x=1'],
    ['/old', '301 /new/'],
    ['/old/a/', '301 /new/a/'],
    ['/old/first', '301 /new/first'],
    ['/Old/a', '404 @/www/404.html'],
    ['/u/about/', '@/www/about.html'],
    ['/u/a/b', '404 @/www/404.html'],
    ['/post/a%26b/2?x=1', '302 /p?id=a%26b&i=2#at'],
    ['/caf\xc3\xa9', '301 /th%C3%A9'],
    ['/slash', '301 /there'],
    ['/starry/night', '301 /sry/night'],
    ['/mid/a/b/z', '301 /m/a/b'],
    ['/a.txt', '@/www/a.txt'],
    ['/about', '@/www/about.html'],
    ['/docs/', '@/www/docs/index.html'],
    ['/', '@/www/index.html'],
    ['/empty/', '301 /not-shadowed'],
    ['/404.html', '308 /forced'],
    ['/loop', '301 /loop/'],
    ['/loop/', '404 @/www/404.html'],
    ['/shop?kind=tea&id=a+b&more=1', '301 /item/a%20b'],
    ['/shop?kind=coffee&id=1', '404 @/www/404.html'],
    ['/go?to=/elsewhere.example', '301 /elsewhere.example'],
    ['/go?to=%5Celsewhere.example', '301 /%5Celsewhere.example'],
    ['/go?to=../x', '400'],
    ['/away/%40elsewhere.example', '301 https://an.example/@elsewhere.example'],
    ['/in../a.txt', '400'],
    ['/api/a%20b?c', 'proxy https://api.example /v1/a%20b?c'],
    ['/.well-known/x', '@/www/about.html'],
    ['/pay', '401'],
    ['/gone', '410 @/www/404.html'],
    ['/lost', '451'],
    ['/app/route', '@/www/docs/index.html'],
    ['/_redirects', '404 @/www/404.html'],
  ])('answers %s with %s', (target, expected) => expect(get(target)).toBe(expected));

  it('finds no fault in these', () => expect(reports).toEqual([]));

  it('sends another site its own name', () => expect(act('/api/x').keepsHost).toBe(false));

  it('matches the scheme and the host', () => {
    const headers = { host: 'Other.test:8443' };
    expect(get('/a.txt?q', { headers, secure: true })).toBe('@/www/a.txt');
    expect(get('/x?q', { headers, secure: true })).toBe('301 https://site.test/x?q');
    expect(get('/x', { headers })).toBe('404 @/www/404.html');
  });

  it('matches the first language and a cookie, and says so in Vary', () => {
    const given = (headers) => get('/welcome', { headers });
    expect(given({ 'accept-language': 'de-AT,en;q=0.5' })).toBe('302 /de');
    expect(given({ 'accept-language': 'en,de', cookie: 'a=1; session=2' })).toBe('302 /member');
    expect(given({ cookie: 'nosession=2' })).toBe('404 @/www/404.html');
    expect(header('vary', '/welcome')).toEqual(['Accept-Language, Cookie']);
  });
});

describe("_redirects in Cloudflare's dialect", () => {
  const _redirects =
    '/a.txt /moved\n/n/* /m/:splat 301\n/*.php /:splat\n/v:n/x /:n\n/one /two 200\n/two /about.html 200';
  const { get } = serving({ _redirects }, { siteRules: 'cloudflare' });

  it.each([
    ['/a.txt?x', '302 /moved?x'],
    ['/a.txt/', '404'],
    ['/n/', '301 /m/'],
    ['/n', '404'],
    ['/a/b.php', '302 /a/b'],
    ['/v2/x', '302 /2'],
    ['/one', '404'],
    ['/two', '@/www/about.html'],
  ])('answers %s with %s', (target, expected) => expect(get(target)).toBe(expected));
});

describe('the rules files', () => {
  const files = { _redirects: '/é /b\n/peek /_headers 200', _headers: '/*\n  X-Name: é', '_redirects.gz': '' };

  it.each(['/_redirects', '/_headers', '/%5Fheaders', '/_redirects.gz', '/peek', '/link.txt'])(
    'are not sent as %s',
    (target) => {
      const { get } = serving({ ...files, 'link.txt': { link: '_headers' } }, { checkLinks: true });
      expect(get(target)).toBe('404');
    },
  );

  it('are not listed, and are plain files with SiteRules off or below the top', () => {
    expect(serving(files, { indexNames: [], listing: true }).get('/')).not.toMatch(/_/);
    expect(serving(files, { siteRules: 'off' }).get('/_headers')).toBe('@/www/_headers');
    expect(serving({ 'docs/_headers': '' }).get('/docs/_headers')).toBe('@/www/docs/_headers');
  });

  it.each(SAVED_FORMS)('read as %s', (_, save) => {
    const { get, header, reports } = serving({
      _redirects: save('/a /b\n/é /c\n'),
      _headers: save('/*\n  X-Name: é\n'),
    });
    expect([get('/%C3%A9'), header('x-name', '/'), reports]).toEqual(['301 /c', ['\xc3\xa9'], []]);
  });

  it('follow a change on disk, and report a bad line once', () => {
    const { get, root, reports } = serving({ _redirects: '/a /b' });
    expect(get('/a')).toBe('301 /b');
    writeFileSync(`${root}/www/_redirects`, '\n/a\n/a /c');
    expect([get('/a'), get('/a')]).toEqual(['301 /c', '301 /c']);
    expect(reports).toEqual([expect.stringMatching(/^@\/www\/_redirects:2: expected a target/)]);
  });

  it('are ignored when too large, or linked from outside a checked tree', () => {
    const large = serving({ _redirects: `/a /b\n${'#'.repeat(4 * 1024 * 1024)}` });
    expect([large.get('/a'), large.reports[0]]).toEqual(['404', expect.stringContaining('over 4 MiB')]);
    const linked = serving({ _redirects: { link: '../rules' }, '../rules': '/a /b' }, { checkLinks: true });
    expect([linked.get('/a'), linked.reports[0]]).toEqual(['404', expect.stringContaining('is a link that leaves')]);
  });

  it('count their paths from the alias', () => {
    const { get, header } = serving({ _redirects: '/a /b\n/c /a.txt 200', _headers: '/c\n A: b' }, { alias: '/base' });
    expect([get('/base/a'), get('/base/c'), header('a', '/base/c')]).toEqual(['301 /base/b', '@/www/a.txt', ['b']]);
  });

  it('tell nothing of what lies above an alias that ends in a tilde', () => {
    const { get } = serving({ _redirects: '/* /b' }, { alias: '/~', allowDotfiles: true });
    expect([get('/~../users'), get('/~../none'), get('/~none')]).toEqual(['404', '404', '301 /~/b']);
  });

  it('come after the guards of their alias', () => {
    const { get } = serving({ _redirects: '/* /b 301!' }, { realm: 'Staff', userFile: '@/users' });
    expect([get('/a'), get('/a', { headers: basic('ann', 'secret') })]).toEqual(['401', '301 /b']);
  });
});

describe('_headers', () => {
  const _headers = `/*
      Cache-Control: public, max-age=60
      X-Frame-Options: DENY
      Vary: Cookie
    /a.txt
      cache-control: immutable
      Content-Type: text/x-own
      Set-Cookie: a=1
      Set-Cookie: b=2
      ! X-Frame-Options
      ! ETag
    /docs/:page
      X-Page: :page
    https://:name.example/*
      X-Host: :name`;
  const netlify = serving({ _headers, _redirects: '/moved /a.txt' }, { maxAge: 5, precompressed: true });
  const cloudflare = serving({ _headers }, { siteRules: 'cloudflare' });

  it('lets the last block win on Netlify, and joins them on Cloudflare', () => {
    expect(netlify.header('cache-control', '/a.txt')).toEqual(['immutable']);
    expect(cloudflare.header('cache-control', '/a.txt')).toEqual(['public, max-age=60, immutable']);
  });

  it("replaces and detaches the server's own headers, and adds to its Vary", () => {
    const names = ['content-type', 'set-cookie', 'x-frame-options', 'etag', 'expires', 'vary'];
    expect(names.map((name) => netlify.header(name, '/a.txt'))).toEqual([
      ['text/x-own'],
      ['a=1', 'b=2'],
      [],
      [],
      [],
      ['Accept-Encoding', 'Cookie'],
    ]);
  });

  it('puts escaped captures into values on Cloudflare only', () => {
    expect(cloudflare.header('x-page', '/docs/a%0D%0Ab')).toEqual(['a%0D%0Ab']);
    expect(netlify.header('x-page', '/DOCS/a/')).toEqual([':page']);
    const at = (host) => cloudflare.header('x-host', '/', { headers: { host } });
    expect([at('shop.example'), at('a.shop.example')]).toEqual([['shop'], []]);
  });

  it('leaves alone redirects, the type of several ranges, and the lifetime of an error page', () => {
    expect(netlify.header('x-frame-options', '/moved')).toEqual([]);
    expect(netlify.header('content-type', '/a.txt', { headers: { range: 'bytes=0-1,5-6' } })[0]).toMatch(/^multipart/);
    expect([netlify.header('cache-control', '/none'), netlify.header('x-frame-options', '/none')]).toEqual([
      [],
      ['DENY'],
    ]);
  });

  it('cannot undo AlwaysHeaders, or make a guarded file public', () => {
    const { header } = serving(
      { _headers },
      { alwaysHeaders: ['X-Frame-Options: SAMEORIGIN'], realm: 'Staff', userFile: '@/users' },
    );
    const request = { headers: basic('ann', 'secret') };
    expect(['/', '/a.txt'].flatMap((path) => header('x-frame-options', path, request))).toEqual([
      'SAMEORIGIN',
      'SAMEORIGIN',
    ]);
    expect(header('cache-control', '/', request)).toEqual(['private, max-age=60']);
  });
});

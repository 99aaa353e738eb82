import { describe, expect, it } from 'vitest';
import { router, touch } from '../router.ts';

// Every way in which one URL can lead to the file of another, against every kind of guard on that file.

const FILES = {
  ...touch(
    'www/open.txt',
    'www/realm/s.txt',
    'www/lan/s.txt',
    'www/denied/s.txt',
    'www/.hidden/s.txt',
    'www/locked/s.txt',
  ),
  ...touch('www/key.txt', 'www/acme/site/key.txt', 'www/app/source.php', 'www/cgi/source.sh'),
  'www/users.txt': 'ann:pw\n',
  'www/locked/.htpasswd': 'ann:x\n',
  'www/users-link.txt': { link: 'users.txt' },
  'www/key-link.txt': { link: 'acme/site/key.txt' },
  'www/storage-link': { link: 'acme/site' },
  current: { link: 'www' },
};
const GUARDED = [
  'realm/s.txt',
  'lan/s.txt',
  'denied/s.txt',
  '.hidden/s.txt',
  'locked/s.txt',
  'locked/.htpasswd',
  'users.txt',
  'users-link.txt',
  'key.txt',
  'acme/site/key.txt',
  'key-link.txt',
  'storage-link/key.txt',
  'app/source.php',
  'cgi/source.sh',
];

/** Each gives the root alias's settings, more files, and the URL that should lead to `name`. */
const WAYS = {
  'its own URL': (name) => ['', {}, `/${name}`],
  'a Rewrite': (name) => ['Rewrite { ^/get-(.*) /$1 }', {}, `/get-${name}`],
  'a Rewrite of an escaped URL': (name) => ['Rewrite { ^/get/(.*) /$1 }', {}, `/get/${name.replaceAll('/', '%2F')}`],
  'a site rule': (name) => ['SiteRules Netlify', { 'www/_redirects': '/get/* /:splat 200\n' }, `/get/${name}`],
  "a site rule's 404 page": (name) => ['SiteRules Netlify', { 'www/_redirects': `/get /${name} 404\n` }, '/get'],
  'a FrontController': (name) => [`FrontController /${name}`, {}, '/get'],
  'a Fallback': (name) => [`Fallback ${name}`, {}, '/get'],
  'a checked link': (name) => ['CheckLinks On', { 'www/get.txt': { link: name } }, '/get.txt'],
};

function site(root, settings, files) {
  return router(
    `ACME { Storage @/www//acme }
    Control {
      Types { text/plain { * } }  DirectoryUserFile .htpasswd  FileAccess { Deny */denied/* }
    }
    Server { Port 443 AutoCertificate On Certificate @/www/key.txt CertificateKey @/current/key.txt
      Virtual { Host site.test
        Control { Alias / Location ${root} ${settings} }
        Control { Alias /realm Location @/www/realm Realm r UserFile @/www/./users.txt }
        Control { Alias /lan Location @/www/lan Access { Deny 0/0 Allow 10.0.0.0/8 } }
        Control { Alias /app Location @/www/app FastCGI { unix:/run/app.sock { .php } } }
        Control { Alias /cgi Location @/www/cgi External { /bin/sh { .sh } } }
      }
    }`,
    { ...FILES, ...files },
  );
}

describe.each(['@/www', '@/current'])('from the Location %s', (root) => {
  it.each(Object.keys(WAYS))('%s sends an open file and no guarded one', (way) => {
    // These two name a file in the config itself, where a name may start with a dot.
    const names = GUARDED.filter((name) => !(/FrontController|Fallback/.test(way) && name.startsWith('.')));
    const sent = ['open.txt', ...names].filter((name) => {
      const [settings, files, url] = WAYS[way](name);
      return site(root, settings, files).act(url).kind === 'file';
    });
    expect(sent).toEqual(['open.txt']);
  });
});

it('neither lists the ACME Storage nor names it in a listing', () => {
  const { get } = site('@/current', 'Listing On', {});
  expect([get('/acme/'), get('/acme/site/'), get('/storage-link/')]).toEqual(['403', '403', '403']);
  expect(get('/')).toContain('open.txt');
  expect(get('/')).not.toMatch(/acme|users|key\.txt/);
});

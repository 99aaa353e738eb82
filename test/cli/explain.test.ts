import { realpathSync } from 'node:fs';
import { expect, it } from 'vitest';
import { addFiles, makeTree } from '../support/files.ts';
import { run } from '../support/program.ts';

const cwd = realpathSync(makeTree());
addFiles(cwd, {
  'www/index.html': 'home',
  'www/run.cgi': '#!/bin/sh',
  'www/alias.html': { link: '/www/index.html' },
  users: 'ann:secret\n',
  'native.conf': `Control { Types { text/html { .html } } Specials { CGI { .cgi } } }
Server { Port 8080 Virtual { Host site.test
  Control { Alias / Location ./www
    IndexNames { index.html }
    Access { Deny 10.0.0.0/8 } }
  Control { Alias /private Location ./www Realm Staff UserFile ./users }
  Control { Alias /bucket Location s3://files } } }
`,
  'www/app.php': '',
  'www/_redirects': '/broken\n/old/* /:splat 200\n',
  'www/_headers': '/old/*\n  X-Old: yes\n',
  'apps.conf': `Control { Types { text/html { .html } } } Server { Virtual { AnyHost
  Control { Alias / Location ./www FastCGI { 127.0.0.1:9000 { .php } } FastCGIRoot /srv FrontController /app.php
    Rewrite { "^/a$" "/b"
      "^/m/(.*)$" "/app.php?m=$1" }
    Redirect { "^/r$" "/s" } }
  Control { Alias /api Proxy http://127.0.0.1:3000 StripAlias On }
  Control { Alias /site Location ./www SiteRules netlify } } }
`,
  'auto.conf': `Virtual { Host an.example Control { Alias / Location ./www } }
Server { Port 8080 } Server { Port 8443 AutoCertificate On }
`,
  'thttpd.conf': `dir=${cwd}\nchroot\ndata_dir=www\ncgipat=**.cgi\n`,
  'boa.conf': `MimeTypes /dev/null\nDocumentRoot ${cwd}/www\nRedirect /old http://new.test\n`,
  'hydra.conf': `Threads 2\nMimeTypes /dev/null\nDocumentRoot ${cwd}/www\nScriptAlias /bin/ ${cwd}/www/\n`,
});

async function explain(words) {
  const { stdout, stderr, code } = await run(['explain', ...words.split(' ')], { cwd });
  return { stdout: stdout.replaceAll(cwd, '@'), stderr, code };
}

it('gives each step with its config line, then the action and the reply', async () => {
  const { stdout, code } = await explain('native.conf http://site.test/');
  expect(code).toBe(0);
  expect(stdout).toMatch(/Alias \/ leads to @\/www {2}\[native\.conf:3:3\]/);
  expect(stdout).toMatch(/the index is @\/www\/index\.html {2}\[native\.conf:4:5\]/);
  expect(stdout).toMatch(/Action: send @\/www\/index\.html\n {2}200 OK\n.*Content-Type: text\/html/s);
});

it.each([
  ['native.conf site.test/ --client 10.0.0.1', /covers 10\.0\.0\.1 {2}\[native\.conf:5:.*403 Forbidden/s],
  ['native.conf site.test/private/index.html', /WWW-Authenticate: Basic realm="Staff"/],
  ['native.conf site.test/private/index.html -u ann:secret', /200 OK/],
  ['native.conf /index.html -H Host:site.test -X post', /405 Method/],
  ['native.conf site.test/../x', /dot segment/],
  [
    'apps.conf /m/x?y',
    /matches \/m\/x {2}\[apps\.conf:4:.*rewritten to \/app\.php\?m=x&y.*FILENAME=\/srv\/app\.php.*STRING=m=x&y/s,
  ],
  ['apps.conf /a -X PUT', /rewritten to \/b\n.*front controller @\/www\/app\.php.*at 127\.0\.0\.1:9000 run/s],
  ['apps.conf /r', /Redirect pattern \^\/r\$ matches \/r {2}\[apps\.conf:5:.*302 Found/s],
  [
    'apps.conf /api/x%2Fy',
    /\/api is taken off.*Action: pass the request to http:\/\/127\.0\.0\.1:3000\n {2}GET \/x%2Fy/s,
  ],
  ['apps.conf /site/old/index.html', /_headers:1\].*_redirects:1: expected.*_redirects:2\].*200 OK.*X-Old: yes/s],
  ['auto.conf https://an.example/', /the Server on port 8443/],
  ['thttpd.conf /alias.html', /inside @.*Action: send \/www\/alias\.html.*Length: 4\n/s],
  ['thttpd.conf /run.cgi/more', /\[thttpd\.conf:4:.*Action: run \/www\/run\.cgi\n.*PATH_INFO=\/more/s],
  ['boa.conf /old/x', /\[boa\.conf:3:.*Action: redirect to http:\/\/new\.test\/x/s],
  ['hydra.conf /bin/run.cgi', /\[hydra\.conf:4:.*Action: run @\/www\/run\.cgi/s],
])('explains %s', async (words, expected) => expect((await explain(words)).stdout).toMatch(expected));

it.each([
  ['native.conf http://site.test:81/', 'no Server listens on'],
  ['native.conf / --client nobody', '"nobody" is not an IP address'],
  ['native.conf site.test/bucket/a', 'does not go to a bucket'],
  ['missing.conf /', 'cannot read missing.conf'],
])('refuses %s', async (words, message) => {
  expect(await explain(words)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

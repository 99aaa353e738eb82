import { beforeAll, expect, it } from 'vitest';
import { freePort } from '../../support/client.ts';
import { start } from '../../support/program.ts';
import { makeSite } from './site.ts';

const CONFIG = `AllowRoot On
  Control { BuiltinTypes On IndexNames { index.html } }
  Server { Address 127.0.0.1 Port @PORT@ Virtual { AnyHost
    Control { Alias / Location @ROOT@/www SiteRules netlify Listing On
      Rewrite { "^/text/(\\w+)$" "/$1.txt" } Redirect { "^/blog/([0-9]+)$" "/posts/$1" } RedirectStatus 308 } } }`;

const FILES = {
  'www/a.txt': 'text',
  'www/shell.html': 'shell',
  'www/gone.html': 'gone',
  'www/_redirects': '/old/* /new/:splat\n/app/* /shell.html 200\n/a.txt /shadowed\n/gone /gone.html 410\n',
  'www/_headers': '/*\n  X-Rule: 中\n/a.txt\n  Cache-Control: max-age=7\n',
};

let platforms;
beforeAll(async () => {
  const port = await freePort();
  const site = await makeSite(CONFIG, FILES, { port });
  await site.sync();
  const [daemon, worker, lambda] = await Promise.all([start(['serve', site.file], port), site.worker(), site.lambda()]);
  platforms = { daemon, worker, lambda };
});

it.each([
  ['/text/a', { status: 200, text: 'text' }],
  ['/blog/7?x=1', { status: 308, headers: { location: '/posts/7?x=1' } }],
  ['/old/a%20b?x=1', { status: 301, headers: { location: '/new/a%20b?x=1' } }],
  ['/app/route', { status: 200, text: 'shell', headers: { 'x-rule': '\xe4\xb8\xad' } }],
  ['/a.txt', { status: 200, text: 'text', headers: { 'cache-control': 'max-age=7' } }],
  ['/gone', { status: 410, text: 'gone' }],
  ['/_redirects', { status: 404 }],
  ['/_headers', { status: 404 }],
  ['/', { status: 200, text: expect.not.stringMatching(/_redirects|_headers/) }],
])('answers %s alike on the daemon, the Worker and the Lambda', async (path, expected) => {
  for (const [name, platform] of Object.entries(platforms)) {
    expect.soft(await platform.fetch(path), name).toMatchObject(expected);
  }
});

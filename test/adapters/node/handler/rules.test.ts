import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { until } from '../../../support/client.ts';
import { itNeeds } from '../../../support/needs.ts';
import { site, siteConfig, textScript } from '../../../support/site.ts';

it('gives a script the rewritten query, and the log and REQUEST_URI what the client sent', async () => {
  const control = 'FrontController /show.cgi Rewrite { "^/media/(.*)$" "/show.cgi?media=$1" }';
  const show = textScript('echo "$REQUEST_METHOD $SCRIPT_NAME $QUERY_STRING $REQUEST_URI $HTTP_AUTHORIZATION"');
  const server = await site(
    { control, top: 'LogFormat { Uri QueryString }' },
    { 'www/show.cgi': { content: show, mode: 0o755 } },
  );
  expect((await server.fetch('/media/a%26b?w=9')).text).toBe('GET /show.cgi media=a%26b&w=9 /media/a%26b?w=9 \n');
  const request = { method: 'DELETE', headers: { authorization: 'Bearer x' } };
  expect((await server.fetch('/posts/7?a', request)).text).toBe('DELETE /show.cgi a /posts/7?a Bearer x\n');
  await server.logged(/\/media\/a%26b\sw=9\n/, 'log/access');
});

it('follows rules files that appear, change and go, also for a reply that it has given often', async () => {
  const server = await site({ control: 'SiteRules netlify' });
  const publish = (name, text) => {
    writeFileSync(server.path('next'), text);
    renameSync(server.path('next'), server.path(`www/${name}`));
  };
  const settlesOn = async (status, rule) => {
    const seen = async () => {
      const reply = await server.fetch('/a.txt');
      return [reply.status, reply.headers['x-rule']];
    };
    await until(async () => String(await seen()) === String([status, rule]));
    for (let count = 0; count < 4; count += 1) expect(await seen()).toEqual([status, rule]);
  };
  await settlesOn(200, undefined);
  publish('_headers', '/*\n  X-Rule: one\n');
  await settlesOn(200, 'one');
  publish('_headers', '/*\n  X-Rule: two\n  Content-Length: 1\n');
  await settlesOn(200, 'two');
  publish('_redirects', '/a.txt /b.txt 302!\n');
  await settlesOn(302, undefined);
  rmSync(server.path('www/_redirects'));
  await settlesOn(200, 'two');
  expect((await server.logged(/_headers:3: only the server may set/)).match(/_headers:3/g)).toHaveLength(1);
});

itNeeds('root')('takes its first pattern at a reload inside an empty chroot', async () => {
  const jailed = {
    who: 'User nobody',
    top: 'RootDirectory @ROOT@/www OpenLogsEarly On',
    aliases: 'Control { Alias / Location / }',
  };
  const server = await site(jailed);
  expect((await server.fetch('/new')).status).toBe(404);
  server.rewrite(siteConfig({ ...jailed, control: 'Rewrite { "^/n.w$" "/a.txt" }' }));
  server.child.kill('SIGHUP');
  await until(async () => (await server.fetch('/new')).text === 'hello');
});

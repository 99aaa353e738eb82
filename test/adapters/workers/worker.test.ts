import { copyFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { until } from '../../support/client.ts';
import { makeTree } from '../../support/files.ts';
import { startWorker } from '../edge/rig/worker.mjs';
import { keep, login, makeSite, PASSWORD_LINE, plainConfig } from '../edge/site.ts';

describe('the built Worker', () => {
  it('logs in the configured format, and meets a file that is replaced behind its cache', async () => {
    const logging = 'Log /var/log/access LogTemplate "{RemoteAddress} {RequestLine} {Status} {BodyBytes}"';
    const control = 'Listing On Specials { CGI { .cgi } }';
    const site = await makeSite(plainConfig(control, logging), { 'www/a.txt': 'first', 'www/run.cgi': '#!/bin/sh' });
    await site.sync();
    const worker = await site.worker();
    await worker.fetch('/a.txt?x');
    const listing = await worker.fetch('/');
    await until(() => worker.log.includes('127.0.0.1 GET /a.txt?x HTTP/1.1 200 5\n'));
    await until(() => worker.log.includes(`GET / HTTP/1.1 200 ${listing.bytes.length}\n`));
    expect((await worker.fetch('/run.cgi')).text).toContain('this platform cannot run scripts');
    await (await worker.bucket()).put('www/a.txt', 'the second');
    expect(await worker.fetch('/a.txt')).toMatchObject({ text: 'the second', headers: { 'content-length': '10' } });
  });

  it('lets the scheme choose the Server, and loads re2js for a rewrite', async () => {
    const config = `Control { BuiltinTypes On }
      Server { Port 80 Virtual { AnyHost Control { Alias / Location https://site.example } } }
      Server { Port 443 SelfSigned On Virtual { AnyHost Control { Alias / Location @ROOT@/www
        Realm r UserFile @ROOT@/users EncryptedUserFile On Rewrite { "^/old$" "/a.txt" } } } }`;
    const site = await makeSite(config, { 'www/a.txt': 'a', users: PASSWORD_LINE });
    await site.sync();
    const worker = await site.worker();
    expect(await worker.fetch('/a.txt')).toMatchObject({
      status: 302,
      headers: { location: 'https://site.example/a.txt' },
    });
    expect((await worker.dispatch('https://site.example/a.txt')).status).toBe(401);
    expect(await (await worker.dispatch('https://site.example/old', { headers: login('ann', 'secret') })).text()).toBe(
      'a',
    );
  });

  it("keeps another Server's password file secret, and takes the address it was built for", async () => {
    const config = `Control { Types { text/plain { * } } }
      Server { Port 80 Virtual { AnyHost Control { Alias / Location @ROOT@/$address } } }
      Server { Port 81 Virtual { AnyHost Control { Alias / Location @ROOT@/club Realm R UserFile @ROOT@/192.0.2.1/users } } }`;
    const site = await makeSite(config, { '192.0.2.1/users': PASSWORD_LINE, '192.0.2.1/a': 'a', 'club/a': 'club' });
    await site.sync();
    const worker = await site.worker('--address', '192.0.2.1');
    expect((await worker.fetch('/a')).text).toBe('a');
    expect((await worker.fetch('/users')).status).toBe(403);
  });

  it('refuses everyone where the password file could not be uploaded', async () => {
    const files = { 'www/.htpasswd': { content: PASSWORD_LINE, mode: 0o600 }, 'www/a.txt': 'a' };
    const site = await makeSite(plainConfig('DirectoryUserFile .htpasswd', 'User no-such-user'), files);
    expect((await site.sync()).stderr).toContain('.htpasswd cannot be read');
    expect((await (await site.worker()).fetch('/a.txt', { headers: login('ann', 'secret') })).status).toBe(403);
  });
});

it("the library serves from inside a user's own Worker", async () => {
  const mount = (alias, location) => ({ alias, locations: [location], builtinTypes: true });
  const mounts = [mount('/media', 's3://our-media/films'), mount('/unbound', 's3://unbound'), mount('', '/www')];
  const folder = makeTree({
    'worker.js': `import { createWorker } from './library.js';
      const config = { version: 1, servers: [{ sites: [{ anyHost: true, mounts: ${JSON.stringify(mounts)} }] }] };
      const site = createWorker({ config, binding: 'FILES', prefix: 'site', root: '/www' });
      export default {
        fetch: (request, env) => site.fetch(request.url.endsWith('/own') ? new Request('https://x.test/a.txt') : request, env),
      };`,
  });
  copyFileSync(new URL('../../../dist/workers.js', import.meta.url), `${folder}/library.js`);
  const worker = keep(await startWorker(folder, { FILES: 'files', BUCKET_OUR_MEDIA: 'our-media' }));
  await worker.fill({ 'site/a.txt': { bytes: Buffer.from('a') } }, 'FILES');
  await worker.fill({ 'films/b.txt': { bytes: Buffer.from('b') } }, 'BUCKET_OUR_MEDIA');
  expect((await worker.fetch('/own')).text).toBe('a');
  expect((await worker.fetch('/media/b.txt')).text).toBe('b');
  expect((await worker.fetch('/unbound/b.txt')).status).toBe(502);
  await until(() => worker.log.includes('the Worker has no R2 binding BUCKET_UNBOUND'));
});

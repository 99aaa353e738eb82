import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../../support/client.ts';
import { start } from '../../support/program.ts';
import { SITES } from './parity-sites.ts';
import { login, makeSite } from './site.ts';

const ANN = login('ann', 'secret');
const PROXY = '127.0.0.3';

// The path, the status, and the request's headers. `method` and `from` are not headers. `@etag` and
// `@last-modified` stand for the file's own. `edge` and `worker` are the exceptions in docs/reference/platforms.md.
const TABLE = {
  mathopd: [
    ['/', 200],
    ['/', 200, { method: 'HEAD' }],
    ['/text.txt?query=1', 200],
    ['/text.txt', 405, { method: 'POST' }],
    ['/text.txt', 405, { method: 'DELETE' }],
    ['/empty.txt', 200],
    ['/picture.png', 200],
    ['/picture.png', 200, { method: 'HEAD' }],
    ['/picture.png', 206, { range: 'bytes=0-1' }],
    ['/picture.png', 206, { range: 'bytes=0-0' }],
    ['/picture.png', 206, { range: 'bytes=0-' }],
    ['/picture.png', 206, { range: 'bytes=-500' }],
    ['/picture.png', 206, { range: 'bytes=69990-80000' }],
    ['/picture.png', 206, { range: 'bytes=0-9,500-599,-5' }],
    ['/picture.png', 416, { range: 'bytes=70000-' }],
    ['/picture.png', 200, { range: 'lines=1-2' }],
    ['/picture.png', 206, { range: 'bytes=5-9', 'if-range': '@etag' }],
    ['/picture.png', 200, { range: 'bytes=5-9', 'if-range': '"stale"' }],
    ['/picture.png', 304, { range: 'bytes=5-9', 'if-none-match': '@etag' }],
    ['/text.txt', 304, { 'if-none-match': '"other", W/@etag' }],
    ['/text.txt', 200, { 'if-none-match': 'malformed' }],
    ['/text.txt', 304, { 'if-modified-since': '@last-modified' }],
    ['/text.txt', 412, { 'if-match': '"other"' }],
    ['/text.txt', 412, { 'if-unmodified-since': 'Sat, 01 Jan 2000 00:00:00 GMT' }],
    ['/code.js', 200],
    ['/code.js', 200, { 'accept-encoding': 'gzip' }],
    ['/code.js', 200, { 'accept-encoding': 'br, gzip' }],
    ['/code.js', 206, { 'accept-encoding': 'gzip', range: 'bytes=0-9' }],
    ['/v1.2', 302],
    ['/v1.2?a=b', 302],
    ['/v1.2/', 200],
    ['/list/', 200],
    ['/list/', 200, { method: 'HEAD' }],
    ['/list/?sort=size&order=desc', 200],
    ['/list/', 200, { accept: 'application/json' }],
    ['/list/hollow/', 200],
    ['/list/a%20b+c%2520.txt', 200],
    ['/list/%E6%97%A5%E6%9C%AC%E8%AA%9E.txt', 200],
    ['/caf%E9.txt', 200],
    ['/back%5Cslash.txt', 200],
    ['/list/.hidden', 404],
    ['/list/.anyhttpd-folder', 404],
    ['/list/run.cgi', 200, {}, { edge: 501 }],
    ['/list/run.cgi/more', 200, {}, { edge: 501 }],
    ['/no-type', 404],
    ['/missing', 404],
    ['/missing', 404, { method: 'HEAD' }],
    ['/text.txt/more', 404],
    ['/%zz', 400],
    ['/%00', 400],
    ['//text.txt', 404],
    ['/..%2fusers', 404],
    ['/..%5cusers', 404],
    ['/list/../text.txt', 404, {}, { worker: 200 }],
    ['/areas.map?5,5', 302],
    ['/areas.map?50,50', 302],
    ['/go.url', 302],
    ['/away/a%20b', 302],
    ['/linked/about.html', 200],
    ['/current/page.html', 200],
    ['/current/out.html', 403],
    ['/one/any/thing', 200],
    ['/inner/', 403],
    ['/inner/', 200, { from: '127.0.0.2' }],
    ['/inner/', 403, { 'x-forwarded-for': '127.0.0.2' }],
    ['/inner/', 200, { 'x-forwarded-for': '127.0.0.2', from: PROXY }],
    ['/club/', 401],
    ['/club/', 401, login('ann', 'wrong')],
    ['/club/', 200, ANN],
    ['/lost/', 403, ANN],
    ['/app/about', 200, { origin: 'https://example.org' }],
    ['/app/any/route', 200, { accept: 'text/html' }],
    ['/app/missing.js', 404],
    ['/app/', 204, { method: 'OPTIONS', origin: 'https://example.org', 'access-control-request-method': 'GET' }],
    ['/', 200, { host: 'a.test' }],
    ['/', 200, { host: 'B.test:8080' }],
    ['/', 400, { host: 'unknown.test' }],
    ['/', 200, { 'x-forwarded-host': 'a.test' }],
    ['/', 200, { 'x-forwarded-host': 'a.test', from: PROXY }],
  ],
  thttpd: [
    ['/', 200],
    ['/text.txt', 304, { 'if-none-match': '@etag' }],
    ['/page.html.gz', 200, { 'accept-encoding': 'gzip' }],
    ['/missing', 404],
    ['/private.txt', 403],
    ['/tool.txt', 403],
    ['/closed/', 403],
    ['/closed/known.txt', 200],
    ['/list', 302],
    ['/list/?format=json', 200],
    ['/list/in.txt', 200],
    ['/list/out.txt', 403],
    ['/list/guarded.txt', 401],
    ['/list/guarded.txt', 200, ANN],
    ['/list/.anyhttpd-folder', 404],
    ['/shortcut/page.txt', 401],
    ['/shortcut/', 200, ANN],
    ['/club/page.txt', 401],
    ['/club/page.txt', 200, ANN],
    ['/club/.htpasswd', 403, ANN],
    ['/picture.png', 200, { referer: 'http://site.test/' }],
    ['/picture.png', 403, { referer: 'http://elsewhere.test/' }],
    ['/cgi-bin/run', 200, {}, { edge: 501 }],
    ['/stranded.cgi', 403],
    ['/~ann/', 200],
    ['/text.txt/more', 403],
  ],
  boa: [
    ['/', 200],
    ['/text.txt', 206, { range: 'bytes=4-8' }],
    ['//text.txt', 200],
    ['/packed.html', 200],
    ['/folder', 301],
    ['/folder/', 200],
    ['/denied/b.txt', 403],
    ['/old.bak', 403],
    ['/doc/manual.txt', 200],
    ['/moved/page', 302],
    ['/cgi-bin/run', 200, {}, { edge: 501 }],
    ['/missing', 404],
  ],
  hydra: [
    ['/', 200],
    ['/', 200, { host: 'other.test' }],
    ['/text.txt', 404, { host: 'other.test' }],
    ['/text.txt', 304, { 'if-none-match': '@etag' }],
    ['/doc/manual.txt', 200],
    ['/run.cgi', 200, {}, { edge: 501 }],
  ],
};

/** These belong to the connection or the moment. */
const INCIDENTAL = ['date', 'connection', 'keep-alive', 'transfer-encoding'];

function significant({ status, headers, bytes }) {
  const kept = Object.entries(headers).filter(([name]) => !INCIDENTAL.includes(name));
  const timeless = kept.map(([name, value]) => [name, name === 'expires' ? 'a date' : value]);
  const form = { status, headers: Object.fromEntries(timeless), body: bytes.toString('latin1') };
  // In a bucket, a file whose date a program has set gets a tag from its content. Multipart boundaries hold the tag.
  if (status === 206 && !headers['content-range']) delete form.headers['content-length'];
  const tag = /[\da-f]{32}|[\da-f]+-[\da-f]+/.exec(headers.etag ?? '')?.[0];
  return tag ? JSON.parse(JSON.stringify(form).replace(new RegExp(tag.replace('-', '-?'), 'g'), 'tag')) : form;
}

describe.each(Object.keys(TABLE))('a %s config', (dialect) => {
  let daemon;
  let edges;
  beforeAll(async () => {
    const port = await freePort();
    const site = await makeSite(SITES[dialect].config, SITES[dialect].files, { dialect, port });
    writeFileSync(Buffer.from(`${site.root}/www/caf\xe9.txt`, 'latin1'), 'a Latin-1 name');
    await site.sync();
    const serving = start(['serve', site.file, '--dialect', dialect], port);
    const [worker, streamed, buffered] = await Promise.all([site.worker(), site.lambda(), site.lambda('--buffered')]);
    daemon = await serving;
    edges = { worker, streamed, buffered };
  });

  const rows = TABLE[dialect].map(([path, status, request = {}, differs = {}]) => [path, request, status, differs]);
  it.each(rows)('%s %j gives %i everywhere', async (path, { method, from, ...given }, status, differs) => {
    async function ask(server) {
      const headers = { host: 'site.test', ...given };
      for (const [name, value] of Object.entries(given)) {
        if (!value.includes('@')) continue;
        const own = (await server.fetch(path, { headers: { host: headers.host } })).headers;
        headers[name] = value.replace(/@([\w-]+)/, (_, validator) => own[validator]);
      }
      return server.fetch(path, { method, headers, localAddress: from });
    }
    const expected = await ask(daemon);
    expect(expected.status).toBe(status);
    for (const [name, edge] of Object.entries(edges)) {
      const reply = await ask(edge);
      const exception = differs[name] ?? differs.edge;
      expect(reply.text).not.toContain('SCRIPT SOURCE');
      if (exception) expect(reply.status, name).toBe(exception);
      else expect.soft(significant(reply), name).toEqual(significant(expected));
    }
  });
});

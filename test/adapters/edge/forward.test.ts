import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { freePort } from '../../support/client.ts';
import { AS_TESTER, serve } from '../../support/program.ts';
import { startLambda } from './rig/lambda.mjs';
import { startWorker } from './rig/worker.mjs';
import { keep, login, makeSite, PASSWORD_LINE, plainConfig, s3 } from './site.ts';

const upstream = createServer(async (request, response) => {
  const { method, url, headers } = request;
  if (url === '/silent') return;
  if (url === '/moved') return response.writeHead(302, { location: '/new', 'set-cookie': ['a=1', 'b=2'] }).end();
  if (url === '/packed') return response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('unpacked'));
  response.end(JSON.stringify({ method, url, headers, body: await text(request) }));
});
new WebSocketServer({ server: upstream }).on('connection', (socket) =>
  socket.on('message', (data) => socket.send(`echo ${data}`)),
);
await once(upstream.listen(0, '127.0.0.1'), 'listening');
afterAll(() => upstream.close().closeAllConnections());

describe('Proxy', () => {
  const servers = {};
  let site;
  beforeAll(async () => {
    const [alive, dead] = [upstream.address().port, await freePort()].map((port) => `Proxy http://127.0.0.1:${port}`);
    const mounts = `/www } Control { Alias /api ${alive} StripAlias On ProxyTimeout 1 }
      Control { Alias /dead ${dead} } Control { Alias /either ${dead} ${alive} }`;
    site = await makeSite(plainConfig().replace('/www }', mounts), { 'www/a.txt': 'a' });
    Object.assign(servers, {
      worker: await site.worker(),
      lambda: await site.lambda(),
      buffered: await site.lambda('--buffered'),
    });
  });

  it.each(['worker', 'lambda', 'buffered'])('passes requests on from the %s', async (name) => {
    const { fetch } = servers[name];
    const headers = { host: 'site.example', 'x-forwarded-for': '203.0.113.9', 'proxy-authorization': 'x' };
    const seen = JSON.parse((await fetch('/api/a%2Fb?q=%20', { method: 'POST', body: 'sent', headers })).text);
    expect(seen).toMatchObject({ method: 'POST', url: '/a%2Fb?q=%20', body: 'sent' });
    expect(seen.headers).toMatchObject({
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'site.example',
      'content-length': '4',
    });
    expect(seen.headers).not.toHaveProperty('proxy-authorization');
    expect((await fetch('/api/moved')).headers).toMatchObject({ location: '/api/new', 'set-cookie': ['a=1', 'b=2'] });
    const packed = await fetch('/api/packed', { headers: { 'accept-encoding': 'gzip' } });
    expect(String(packed.headers['content-encoding'] ? gunzipSync(packed.bytes) : packed.bytes)).toBe('unpacked');
    const statuses = await Promise.all(
      ['/dead', '/either', '/either', '/api/silent'].map(async (path) => (await fetch(path)).status),
    );
    expect(statuses).toEqual([502, 200, 200, 504]);
  });

  it('carries a WebSocket through the Worker', async () => {
    const socket = new WebSocket(`ws://127.0.0.1:${servers.worker.port}/api/live`);
    await once(socket, 'open');
    socket.send('hello');
    expect(String((await once(socket, 'message'))[0])).toBe('echo hello');
    socket.terminate();
  });

  it('refuses a path that fetch would resolve', async () => {
    expect((await servers.lambda.fetch('/either/..\\secret')).status).toBe(400);
  });
});

describe('build --origin', () => {
  it('sends scripts to a daemon that admits only the edge', async () => {
    const files = {
      'www/a.txt': 'a',
      'www/club/.htpasswd': PASSWORD_LINE,
      'www/club/run.cgi': '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n"; env; cat',
    };
    const control = 'DirectoryUserFile .htpasswd Specials { CGI { .cgi } }';
    const site = await makeSite(plainConfig(control), files);
    await site.sync();
    const configFor = (keys) =>
      plainConfig(control, AS_TESTER).replace('Server {', `Server { Address 127.0.0.1 Port @PORT@ ${keys}`);
    const daemon = await serve(configFor(`OriginKeys { ${'0'.repeat(64)} }`), site.root);
    const origin = ['--origin', `http://127.0.0.1:${daemon.port}`];
    const { out, stdout } = await site.build('workers', ...origin);
    const secret = readFileSync(`${out}/.dev.vars`, 'utf8').trim().split('=')[1];
    expect(statSync(`${out}/.dev.vars`).mode & 0o777).toBe(0o600);
    expect(readFileSync(`${out}/anyhttpd-site.js`, 'utf8') + stdout).not.toContain(secret);

    const variables = { ANYHTTPD_ORIGIN_SECRET: secret };
    const worker = keep(await startWorker(out, { SITE: site.bucket }, 'worker.js', variables));
    await worker.fill(await s3.contents(site.bucket));
    const lambda = keep(await startLambda((await site.build('lambda', ...origin)).out, { ...s3.env, ...variables }));
    const headers = { ...login('ann', 'secret'), host: 'site.example', 'cf-connecting-ip': '203.0.113.7' };
    const post = (server) => server.fetch('/club/run.cgi/more?q=1', { method: 'POST', body: 'sent', headers });
    expect((await post(worker)).status).toBe(403);
    daemon.rewrite(configFor(/OriginKeys \{.*\}/.exec(stdout)[0]));
    daemon.child.kill('SIGHUP');
    await expect.poll(async () => (await post(worker)).status, { timeout: 15_000 }).toBe(200);

    for (const [server, line] of [
      [worker, 'REMOTE_ADDR=203.0.113.7'],
      [lambda, 'HTTPS=on'],
    ]) {
      const reply = await post(server);
      expect(reply.text.split('\n')).toEqual(
        expect.arrayContaining([
          line,
          'REMOTE_USER=ann',
          'HTTP_HOST=site.example',
          'PATH_INFO=/more',
          'QUERY_STRING=q=1',
          'sent',
        ]),
      );
      expect(reply.text).not.toContain(secret);
      expect((await server.fetch('/club/run.cgi')).status).toBe(401);
    }
    expect((await post(daemon)).status).toBe(403);
    await daemon.stop();
    expect([(await post(worker)).status, (await worker.fetch('/a.txt')).status]).toEqual([502, 200]);
  });
});

describe('build lambda --cloudfront', () => {
  it("answers only the distribution, by the viewer's host and address", async () => {
    const config = plainConfig('MaxAge 60 Access { Deny 192.0.2.0/24 }').replace('AnyHost', 'Host www.example.org');
    const site = await makeSite(config, { 'www/a.txt': 'a' });
    await site.sync();
    const { out } = await site.build('lambda', '--cloudfront');
    const template = readFileSync(`${out}/template.yaml`, 'utf8');
    const lambda = keep(await startLambda(out, { ...s3.env, ANYHTTPD_CLOUDFRONT_SECRET: 'right' }));
    const viewerFunction = new Function(`${/FunctionCode: \|\n(.*?)\n\n/s.exec(template)[1]}; return handler`)();
    const through = (ip, secret) => {
      const forged = { host: { value: 'www.example.org' }, 'anyhttpd-viewer-address': { value: '198.51.100.1' } };
      const fields = Object.entries(viewerFunction({ viewer: { ip }, request: { headers: forged } }).headers);
      const headers = Object.fromEntries(fields.map(([name, { value }]) => [name, value]));
      return lambda.fetch('/a.txt', {
        headers: { ...headers, host: 'x.on.aws', [/HeaderName: (.*)/.exec(template)[1]]: secret },
      });
    };
    expect(await through('203.0.113.7', 'right')).toMatchObject({
      text: 'a',
      headers: { 'cache-control': 'private, max-age=60' },
    });
    expect([(await through('192.0.2.7', 'right')).status, (await through('203.0.113.7', 'wrong')).status]).toEqual([
      403, 403,
    ]);
  });
});

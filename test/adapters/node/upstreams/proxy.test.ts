import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get, request } from 'node:http';
import { connect as connectHttp2 } from 'node:http2';
import { createServer as createSecureServer } from 'node:https';
import { beforeAll, describe, expect, it } from 'vitest';
import { makeCertificate } from '../../../support/certificates.ts';
import { exchange, freePort, open, readAll, sleep, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { serve } from '../../../support/program.ts';
import { head, PATHS, site } from '../../../support/site.ts';
import { echo, httpUpstream, listening, rawUpstream } from '../../../support/upstreams.ts';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const digest = (bytes) => createHash('sha1').update(bytes).digest('hex');

describe.each(PATHS)('a proxy, %s', (_, env) => {
  let [server, app, raw, overUnix, handle, answer] = [];
  const seen = async (path, options) => JSON.parse((await server.fetch(path, options)).text);

  beforeAll(async () => {
    app = await httpUpstream((...given) => handle(...given));
    raw = await rawUpstream((...given) => answer(...given));
    overUnix = await httpUpstream(echo, { path: `${makeTree()}/app.sock` });
    const aliases = `
      Control { Alias /app Proxy ${app.url} }
      Control { Alias /named Proxy http://localhost:${app.port} }
      Control { Alias /strip Proxy ${app.url} StripAlias On }
      Control { Alias /hasty Proxy ${app.url} ProxyTimeout 1 MaxBodySize 1000 }
      Control { Alias /private Proxy ${app.url} Realm r UserFile @ROOT@/users }
      Control { Alias /raw Proxy ${raw.url} }
      Control { Alias /unix Proxy ${overUnix.url} }
      Control { Alias /dead Proxy http://127.0.0.1:${await freePort()} }`;
    server = await site({ aliases, top: 'Throttles { **throttled** 20000 }' }, { users: 'ann:secret\n' }, { env });
  });

  it('passes the request on as written, with true forwarding fields and no hop-by-hop ones', async () => {
    handle = echo;
    const claims = ['X-Forwarded-For', 'X_Forwarded_For', 'X-Forwarded-Port', 'X-Real-IP', 'Forwarded', 'Proxy', 'TE'];
    const headers = { Host: 'an.example:81', Connection: 'close, X-Hop, X-Forwarded-For', 'X-Hop': '1', 'X-Kept': 'é' };
    for (const name of claims) headers[name] = '192.0.2.9';
    expect(await seen('/app/a%2Fb//c?x=%20&y', { method: 'PATCH', headers })).toEqual({
      method: 'PATCH',
      url: '/app/a%2Fb//c?x=%20&y',
      headers: {
        host: 'an.example:81',
        'x-kept': 'é',
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-proto': 'http',
        'x-forwarded-host': 'an.example:81',
        'content-length': '0',
      },
      body: '',
    });
    expect((await seen('/strip/a%2Fb?q')).url).toBe('/a%2Fb?q');
    expect((await seen('/unix/x')).url).toBe('/unix/x');
    expect((await seen('/named/x')).url).toBe('/named/x');
    await server.logged(/a%2Fb|a\/b/, 'log/access');
  });

  it('asks for the password, and gives the upstream the name in its place', async () => {
    handle = echo;
    expect((await server.fetch('/private/x')).status).toBe(401);
    const { headers } = await seen('/private/x', { auth: 'ann:secret' });
    expect([headers.authorization, headers['x-forwarded-user']]).toEqual([undefined, 'ann']);
    expect((await seen('/app/x', { auth: 'a:b' })).headers.authorization).toBe('Basic YTpi');
  });

  it('keeps its connection, across HEAD and 304 too', async () => {
    handle = ({ url }, response) => response.writeHead(Number(url.slice(-3)), { 'Content-Length': 2 }).end('ok');
    await server.fetch('/app/200');
    const before = app.accepted;
    expect((await server.fetch('/app/200', { method: 'HEAD' })).headers['content-length']).toBe('2');
    expect((await server.fetch('/app/304')).status).toBe(304);
    expect((await server.fetch('/app/200')).text).toBe('ok');
    expect(app.accepted).toBe(before);
  });

  it('carries large bodies both ways at once, with and without a length', async () => {
    handle = (incoming, response) => incoming.pipe(response);
    const body = randomBytes(3_000_000);
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
      expect(digest((await server.fetch('/app/', { method: 'PUT', body, headers })).bytes)).toBe(digest(body));
    }
  });

  it('answers Expect itself', async () => {
    handle = echo;
    const sent = request({ port: server.port, path: '/app/', method: 'POST', headers: { Expect: '100-continue' } });
    sent.on('continue', () => sent.end('late'));
    const [reply] = await once(sent, 'response');
    const { body, headers } = JSON.parse(Buffer.concat(await reply.toArray()));
    expect([body, headers.expect]).toEqual(['late', undefined]);
  });

  it('delivers a refusal that comes before the body is in', async () => {
    handle = (_, response) => response.writeHead(403).end('no');
    const socket = await open(server.port);
    socket.write(`${head('POST /app/', 'Content-Length: 1000000')}start`);
    expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 403 /);
    socket.destroy();
  });

  it('refuses a body beyond MaxBodySize, and the upstream never takes it for whole', async () => {
    const arrivals = [];
    handle = (incoming) => incoming.resume().on('close', () => arrivals.push(incoming.complete));
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
      expect((await server.fetch('/hasty/', { method: 'POST', body: 'x'.repeat(1001), headers })).status).toBe(413);
    }
    await until(() => arrivals.length > 0);
    expect(arrivals).toEqual([false]);
  });

  it('maps Location back, and drops the fields of the connection', async () => {
    const fields = { Connection: 'X-Hop', 'X-Hop': '1', 'X-Sendfile': '/etc/x', 'Set-Cookie': ['a=1', 'b=2'] };
    handle = ({ headers }, response) => response.writeHead(302, { ...fields, Location: headers['x-to'] }).end();
    const go = async (path, to) => (await server.fetch(path, { headers: { Host: 'an.example', 'X-To': to } })).headers;
    const headers = await go('/strip/x', '/login?a');
    expect(headers).toMatchObject({ location: '/strip/login?a', 'set-cookie': ['a=1', 'b=2'] });
    expect([headers['x-hop'], headers['x-sendfile']]).toEqual([undefined, undefined]);
    expect((await go('/app/x', `${app.url}/app/y`)).location).toBe('http://an.example/app/y');
  });

  it('sends each event at once, and tells the upstream when the client has left', async () => {
    let stream;
    handle = (_, response) => {
      stream = response.writeHead(200, { 'Content-Type': 'text/event-stream' });
      response.flushHeaders();
    };
    const [reply] = await once(get({ port: server.port, path: '/app/events', agent: false }), 'response');
    stream.write('data: 1\n\n');
    expect(String(await once(reply, 'data'))).toBe('data: 1\n\n');
    reply.destroy();
    await once(stream, 'close');
  });

  it('answers a client that has only stopped sending', async () => {
    handle = (_, response) => response.end('ok');
    const socket = await open(server.port, { allowHalfOpen: true });
    expect(await readAll(socket.end(head('GET /app/')))).toMatch(/ok$/);
  });

  it('gives 502 for a dead upstream, 504 for a silent one and 408 for a stalled client', async () => {
    handle = (incoming) => incoming.resume();
    const stalled = exchange(server.port, head('POST /hasty/', 'Content-Length: 9', 'Connection: close'));
    expect((await server.fetch('/dead/')).status).toBe(502);
    expect((await server.fetch('/hasty/')).status).toBe(504);
    await server.logged(/the upstream http:\/\/127.0.0.1:\d+ cannot be reached: connection refused/);
    await server.logged(new RegExp(`${app.url} was silent for 1 s \\(ProxyTimeout\\)`));
    expect(await stalled).toMatch(/^HTTP\/1.1 408 /);
  });

  it('paces a reply under a throttle', async () => {
    handle = (_, response) => response.end('x'.repeat(12_000));
    const started = performance.now();
    expect((await server.fetch('/app/throttled')).text).toHaveLength(12_000);
    expect(performance.now() - started).toBeGreaterThan(400);
  });

  it.each([
    ['no HTTP', 'SSH-2.0-OpenSSH\r\n'],
    ['two lengths', 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nok'],
    ['a CR in a value', 'HTTP/1.1 200 OK\r\nA: b\rSet-Cookie: c\r\n\r\n'],
    ['an unasked 101', 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\n\r\n'],
    ['an endless head', `HTTP/1.1 200 OK\r\nA: ${'b'.repeat(70_000)}`],
  ])('gives 502 for %s', async (_, text) => {
    answer = (_, socket) => socket.write(text);
    expect((await server.fetch('/raw/')).status).toBe(502);
  });

  it('takes an interim reply, and a body that ends with the connection', async () => {
    answer = (_, socket) => socket.end('HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 Fine\nA : b\n c\n\nold');
    expect(await server.fetch('/raw/')).toMatchObject({ status: 200, headers: { a: 'b c' }, text: 'old' });
  });

  it.each([
    ['a length', 'Content-Length: 9\r\n\r\npart', 'end'],
    ['chunks', 'Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n', 'end'],
    ['a reset', '\r\npart', 'resetAndDestroy'],
  ])('leaves a cut reply cut: %s', async (_, text, close) => {
    answer = (_, socket) => socket.write(`HTTP/1.1 200 OK\r\n${text}`, () => sleep(100).then(() => socket[close]()));
    await expect(server.fetch('/raw/')).rejects.toThrow();
  });

  it("never gives an upstream's surplus to the next request", async () => {
    answer = (_, socket) => socket.write(`${OK}${OK.replace(/ok$/, 'no')}`);
    expect([(await server.fetch('/raw/')).text, (await server.fetch('/raw/')).text]).toEqual(['ok', 'ok']);
  });

  it.each([
    ['GET', undefined, 200, 2],
    ['POST', undefined, 502, 1],
    ['PUT', 'body', 502, 1],
  ])('after a kept connection fails, a %s with body %s gets %i', async (method, body, status, times) => {
    answer = (_, socket) => socket.write(OK);
    await server.fetch('/raw/');
    let requests = 0;
    answer = (text, socket) => text.startsWith(method) && (++requests === 1 ? socket.destroy() : socket.write(OK));
    expect([(await server.fetch('/raw/', { method, body })).status, requests]).toEqual([status, times]);
  });

  it('sends a request twice at most', async () => {
    let requests = 0;
    answer = (_, socket) => ++requests && socket.destroy();
    expect((await server.fetch('/raw/')).status).toBe(502);
    expect(requests).toBeLessThanOrEqual(2);
  });

  it('takes turns, passes a POST by a dead upstream, and lets that rest', async () => {
    const [a, b] = await Promise.all(['a', 'b'].map((name) => httpUpstream((_, response) => response.end(name))));
    const aliases = `Control { Alias /app Proxy ${a.url} Proxy ${b.url} }`;
    const pair = await site({ aliases }, {}, { env });
    const ask = async (count) => {
      let names = '';
      while (names.length < count) names += (await pair.fetch('/app/', { method: 'POST', body: 'x' })).text;
      return names;
    };
    expect(await ask(4)).toBe('abab');
    a.stop();
    await sleep(200);
    expect(await ask(2)).toBe('bb');
    await httpUpstream((_, response) => response.end('a'), { host: '127.0.0.1', port: a.port });
    expect(await ask(4)).toBe('bbbb');
    b.stop();
    await sleep(200);
    expect(await ask(2)).toBe('aa');
  });

  itNeeds('openssl')('serves HTTP/2 clients, and verifies an upstream behind TLS', async () => {
    const folder = makeTree();
    const authority = makeCertificate(folder, 'authority');
    const [good, misnamed, unknown] = await Promise.all(
      [{ host: 'localhost', issuer: 'authority' }, { issuer: 'authority' }, { host: 'localhost' }].map((how, index) => {
        const { certificate, key } = makeCertificate(folder, `upstream${index}`, how);
        return listening(createSecureServer({ cert: readFileSync(certificate), key: readFileSync(key) }, echo));
      }),
    );
    const aliases = Object.entries({ good, misnamed, unknown })
      .map(([name, { port }]) => `Control { Alias /${name} Proxy https://localhost:${port} }`)
      .join('\n');
    const own = `Certificate ${authority.certificate} CertificateKey ${authority.key}`;
    const secure = await site(
      { aliases, server: own },
      {},
      { env: { ...env, NODE_EXTRA_CA_CERTS: authority.certificate } },
    );
    const session = connectHttp2(`https://127.0.0.1:${secure.port}`, { rejectUnauthorized: false });
    const body = 'x'.repeat(500_000);
    const post = async (path, text) => {
      const stream = session.request({ ':path': path, ':method': 'POST', cookie: ['a=1', 'b=2'] }).end(text);
      const [headers] = await once(stream, 'response');
      return { status: headers[':status'], text: Buffer.concat(await stream.toArray()).toString() };
    };
    const reply = JSON.parse((await post('/good/', body)).text);
    expect(reply.body === body).toBe(true);
    expect(reply.headers).toMatchObject({
      host: `localhost:${good.port}`,
      cookie: 'a=1; b=2',
      'x-forwarded-proto': 'https',
    });
    expect([(await post('/misnamed/', 'x')).status, (await post('/unknown/', 'x')).status]).toEqual([502, 502]);
    await secure.logged(/cannot be reached: self.signed certificate/);
    session.destroy();
  });
});

it('believes a trusted proxy, and adds that to the chain', async () => {
  const app = await httpUpstream(echo);
  const server = await site({
    top: 'TrustedProxies { 127.0.0.1/32 }',
    aliases: `Control { Alias /app Proxy ${app.url} }`,
  });
  const headers = { 'X-Forwarded-For': '192.0.2.9', 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'an.example' };
  expect(JSON.parse((await server.fetch('/app/', { headers })).text).headers).toMatchObject({
    host: 'an.example',
    'x-forwarded-for': '192.0.2.9, 127.0.0.1',
    'x-forwarded-proto': 'https',
  });
});

itNeeds('root')('gains an upstream by a reload inside a chroot', async () => {
  const app = await httpUpstream(echo);
  const config = (control) => `User nobody RootDirectory @ROOT@ StayRoot On
    Server { Address 127.0.0.1 Port @PORT@ Virtual { AnyHost Control { Alias / ${control} } } }`;
  const server = await serve(config('Location /www'), { 'www/': {} });
  server.rewrite(config(`Proxy http://localhost:${app.port}`));
  server.child.kill('SIGHUP');
  await until(async () => (await server.fetch('/x')).status === 200);
});

it('gives 504 when no connection comes about, and counts that', async () => {
  const mute = await rawUpstream(() => {});
  const aliases = `Control { Alias /app Proxy https://127.0.0.1:${mute.port} } Control { Alias /status StatusPage On }`;
  const server = await site({ aliases });
  expect((await server.fetch('/app/')).status).toBe(504);
  await server.logged(/cannot be reached: no answer in 5 s/);
  expect((await server.fetch('/status?format=prometheus')).text).toMatch(/"504"} 1$/m);
});

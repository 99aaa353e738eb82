import { writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:http2';
import { describe, expect, it } from 'vitest';
import { makeCertificate } from '../../../support/certificates.ts';
import { exchange, open, readAll, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { keepAsking } from '../../../support/load.ts';
import { head, PATHS, site, statusesIn, textScript } from '../../../support/site.ts';

const OTHER = { localAddress: '127.0.0.2' };
const THREE = 'RequestRate 0.01 RequestBurst 3';

async function statusesOf(server, paths, options) {
  const statuses = [];
  for (const path of paths) statuses.push((await server.fetch(path, options)).status);
  return statuses;
}

describe.each(PATHS)('%s', (_, env) => {
  it('counts repeats of one request on one connection, and leaves other clients and aliases alone', async () => {
    const aliases = 'Control { Alias /free Location @ROOT@/www RequestRate 0 }';
    const server = await site({ control: THREE, aliases }, {}, { env });
    const text = await exchange(server.port, head('GET /a.txt').repeat(5) + head('GET /a.txt', 'Connection: close'));
    expect(statusesIn(text)).toEqual([200, 200, 200, 429, 429, 429]);
    expect(text).toMatch(/\r\nRetry-After: (100|9\d)\r\n/);
    expect(await statusesOf(server, ['/free/a.txt', '/missing'])).toEqual([200, 429]);
    const other = await open(server.port, OTHER);
    other.write(head('GET /a.txt').repeat(3) + head('GET /a.txt', 'Connection: close'));
    expect(statusesIn(await readAll(other))).toEqual([200, 200, 200, 429]);
  });

  it('counts each HTTP/2 stream', async () => {
    const { certificate, key } = makeCertificate(makeTree(), 'localhost');
    const server = await site(
      { control: THREE, server: `Certificate ${certificate} CertificateKey ${key}` },
      {},
      { env },
    );
    const session = connect(`https://127.0.0.1:${server.port}`, { rejectUnauthorized: false });
    const ask = () => new Promise((resolve) => session.request({ ':path': '/a.txt' }).on('response', resolve).resume());
    const replies = await Promise.all([ask(), ask(), ask(), ask(), ask()]);
    session.destroy();
    expect(replies.map((reply) => reply[':status'])).toEqual([200, 200, 200, 429, 429]);
    expect(Number(replies[4]['retry-after'])).toBeGreaterThan(90);
  });

  it('serves another address while one holds all the connections that it may, and floods', async () => {
    const aliases = 'Control { Alias /status StatusPage On }';
    const server = await site({ tuning: 'NumConnections 8 ClientConnections 4', aliases }, {}, { env });
    const agent = new Agent({ keepAlive: true, ...OTHER });
    await server.fetch('/a.txt', { agent });
    const [idle] = Object.values(agent.freeSockets).flat();
    const dripping = [];
    while (dripping.length < 4) {
      const socket = await open(server.port);
      await new Promise((resolve) => socket.once('data', resolve).write(`${head('GET /a.txt')}GET /`));
      dripping.push(socket);
    }
    const stop = keepAsking(server.port, '/a.txt', { clients: 12, keepAlive: false });
    expect(await statusesOf(server, Array(30).fill('/a.txt'), OTHER)).toEqual(Array(30).fill(200));
    expect(await stop()).not.toHaveProperty('200');
    expect([idle, ...dripping].some((socket) => socket.destroyed)).toBe(false);
    expect((await server.fetch('/status', { agent })).text).toMatch(/^anyhttpd_refused_connections_total [1-9]/m);
    dripping[0].destroy();
    await until(() => server.fetch('/a.txt').catch(() => false));
    agent.destroy();
  });
});

it('refuses before it asks for a password or starts a script, even one that is an error page', async () => {
  const control = 'RequestRate 0.01 ErrorPages { @ROOT@/www/count.cgi }';
  const aliases = 'Control { Alias /closed Location @ROOT@/www Realm closed UserFile @ROOT@/users }';
  const files = { 'www/count.cgi': textScript('echo ran >> ../log/runs'), users: 'a:b\n' };
  const server = await site({ control, aliases }, files);
  expect(await statusesOf(server, ['/count.cgi', '/count.cgi', '/closed/a.txt'])).toEqual([200, 429, 429]);
  expect(server.read('log/runs')).toBe('ran\n');
});

it("takes the client from a trusted proxy, by its /64, and does not count that proxy's connections", async () => {
  const top = 'TrustedProxies { 127.0.0.1/32 }';
  const server = await site({ top, control: 'RequestRate 0.01', tuning: 'ClientConnections 1' });
  const held = await open(server.port);
  const statuses = [];
  for (const client of ['2001:db8::1', '2001:db8::2', '2001:db8:0:1::1', '192.0.2.1', '::ffff:192.0.2.1']) {
    statuses.push(...(await statusesOf(server, ['/a.txt'], { headers: { 'x-forwarded-for': client } })));
  }
  expect(statuses).toEqual([200, 429, 200, 200, 429]);
  const agent = new Agent({ keepAlive: true, maxSockets: 1, ...OTHER });
  const claiming = (client) => statusesOf(server, ['/a.txt'], { agent, headers: { 'x-forwarded-for': client } });
  expect([await claiming('192.0.2.8'), await claiming('192.0.2.9')]).toEqual([[200], [429]]);
  agent.destroy();
  held.destroy();
});

it("counts a client's script until it ends, also after the client has left", async () => {
  const files = {
    'www/slow.cgi': textScript('echo started >> ../log/runs; exec >&-; until test -e ../log/go; do sleep 0.05; done'),
    'www/quick.cgi': textScript('echo done'),
  };
  const server = await site({ tuning: 'ClientScripts 1' }, files);
  const socket = await open(server.port);
  socket.write(head('GET /slow.cgi'));
  await server.logged(/started/, 'log/runs');
  await readAll(socket.destroy());
  const refusal = await server.fetch('/quick.cgi');
  expect([refusal.status, refusal.headers['retry-after']]).toEqual([429, '1']);
  expect([await statusesOf(server, ['/a.txt']), await statusesOf(server, ['/quick.cgi'], OTHER)]).toEqual([
    [200],
    [200],
  ]);
  writeFileSync(server.path('log/go'), '');
  await until(async () => (await server.fetch('/quick.cgi')).status === 200);
});

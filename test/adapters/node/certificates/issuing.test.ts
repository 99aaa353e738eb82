import { readdirSync, readFileSync, statSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect } from 'vitest';
import { lookupForJail } from '../../../../adapters/node/certificates/jailed-lookup.ts';
import { fetchFrom, until } from '../../../support/client.ts';
import { itNeeds } from '../../../support/needs.ts';
import { itWithPebble, PEBBLE, startPebble } from '../../../support/pebble.ts';
import { inspect, PATHS } from '../../../support/site.ts';
import { automaticSite, untilServed } from './support.ts';

function modesIn(folder) {
  const paths = [folder, ...readdirSync(folder, { recursive: true }).map((name) => join(folder, name))];
  return new Set(paths.map((path) => statSync(path)).map(({ mode, uid }) => `${(mode & 0o777).toString(8)} ${uid}`));
}

itWithPebble('gets certificates past a password and refused nonces, and orders nothing after a restart', async () => {
  const pebble = await startPebble({ refusedNonces: 40 });
  const plain = 'Alias / Location @ROOT@/www Realm closed UserFile @ROOT@/users RequestRate 0.001';
  const site = automaticSite(
    pebble,
    { hosts: ['a.test', 'b.test'], plain, location: '@ROOT@' },
    { users: 'a:b\n', 'index.html': 'top' },
  );
  const first = site.start();
  const [a, b] = [await untilServed(pebble, 'a.test'), await untilServed(pebble, 'b.test')];
  expect([a.text, a.certificate.subjectAltName, b.certificate.subjectAltName]).toEqual([
    'top',
    'DNS:a.test',
    'DNS:b.test',
  ]);
  await first.logged(/certificate for a\.test: obtained, valid until 20\d\d-/);
  await expect(pebble.visit('c.test', '/', { rejectUnauthorized: false })).rejects.toThrow();
  expect((await fetchFrom(pebble.httpPort, '/.well-known/acme-challenge/unknown')).status).toBe(404);

  const expiry = Date.parse(a.certificate.validTo);
  const metrics = (await pebble.visit('a.test', '/status/metrics')).text;
  expect(metrics).toContain(`anyhttpd_certificate_expiry_timestamp_seconds{host="a.test"} ${expiry / 1000}\n`);
  const page = await pebble.visit('a.test', '/status', { headers: { host: 'a.test', accept: 'text/html' } });
  expect(page.text).toContain(`<td>a.test<td>${new Date(expiry).toISOString().slice(0, 10)}`);
  for (const secret of [site.stored('account.json'), site.stored('hosts', 'a.test', 'record.json')]) {
    expect(JSON.parse(readFileSync(secret, 'utf8')).version).toBe(1);
    expect([403, 404]).toContain((await pebble.visit('a.test', secret.slice(site.root.length))).status);
  }
  expect(await first.stop()).toBe(0);
  expect(modesIn(join(site.root, 'state'))).toEqual(new Set([700, 600].map((mode) => `${mode} ${process.getuid()}`)));

  const second = site.start();
  expect((await untilServed(pebble, 'a.test')).certificate.serialNumber).toBe(a.certificate.serialNumber);
  site.configure({ hosts: ['a.test', 'c.test'], email: 'new@a.test' });
  second.child.kill('SIGHUP');
  await untilServed(pebble, 'c.test');
  await expect(pebble.visit('b.test')).rejects.toThrow();
  expect(pebble.orders()).toBe(3);
  expect(JSON.parse(readFileSync(site.stored('account.json'), 'utf8')).email).toBe('new@a.test');
});

describe.each(PATHS)('%s', (_, { ANYHTTPD_PORTABLE = '' }) => {
  itWithPebble('uses TLS-ALPN-01 where there is no plain port', async () => {
    const pebble = await startPebble();
    automaticSite(pebble, { plain: null }).start({ env: { ANYHTTPD_PORTABLE } });
    expect((await untilServed(pebble, 'a.test')).text).toBe('hello');
    await expect(
      pebble.visit('a.test', '/', { ALPNProtocols: ['acme-tls/1'], rejectUnauthorized: false }),
    ).rejects.toThrow();
  });
});

itNeeds('root', ...PEBBLE)(
  'renews in every jailed worker, with keys that only root reads, and drops no connection',
  async () => {
    const pebble = await startPebble({ seconds: 6 });
    const jail = { who: 'User nobody RootDirectory @ROOT@/www', top: 'Tuning { NumProcesses 3 }', location: '/' };
    const site = automaticSite(pebble, jail);
    const server = site.start();
    await server.logged(/a\.test: obtained/);
    // On a busy machine so short a certificate may expire.
    const lenient = { rejectUnauthorized: false };
    const agent = new Agent({ keepAlive: true, maxSockets: 1, ...lenient });
    const before = (await pebble.visit('a.test', '/', { agent })).certificate.serialNumber;
    const [kept] = Object.values(agent.freeSockets).flat();
    await server.logged(/a\.test: renewed/);
    const serials = async () => {
      const visits = await Promise.all(Array.from({ length: 20 }, () => pebble.visit('a.test', '/', lenient)));
      return visits.map(({ certificate }) => certificate.serialNumber);
    };
    await until(async () => !(await serials()).includes(before));
    expect([(await pebble.visit('a.test', '/', { agent })).text, kept.destroyed]).toEqual(['hello', false]);
    expect(modesIn(join(site.root, 'state'))).toEqual(new Set(['700 0', '600 0']));

    for (const worker of inspect.children(server.pid)) process.kill(worker, 'SIGKILL');
    await until(() => server.stderr.match(/has been replaced/g)?.length === 3);
    await server.logged(/has been replaced.*a\.test: renewed/s);
    expect(await serials()).toHaveLength(20);
    agent.destroy();
    await server.stop();
  },
);

itNeeds('root', ...PEBBLE)("keeps Storage as the server's user where that user could redirect it", async () => {
  const pebble = await startPebble();
  const site = automaticSite(
    pebble,
    { who: 'User nobody', storage: '@ROOT@/open/state' },
    { 'open/': { mode: 0o777 } },
  );
  const server = site.start();
  await server.logged(/a\.test: obtained/);
  await server.stop();
  expect(modesIn(join(site.root, 'open/state'))).toEqual(new Set(['700 65534', '600 65534']));
});

itWithPebble("finds the authority in the DNS without the system's resolver", async () => {
  const lookup = promisify(lookupForJail([(await startPebble()).dnsServer]));
  expect(await lookup('authority.test', { all: true })).toEqual([{ address: '127.0.0.1', family: 4 }]);
});

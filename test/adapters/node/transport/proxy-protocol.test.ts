import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { makeCertificate } from '../../../support/certificates.ts';
import { exchange, fetchFrom, freePort, open, readAll, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { fetchSecurely } from '../../../support/pebble.ts';
import { head, PATHS, site, statusesIn, textScript } from '../../../support/site.ts';

const TRUSTING = 'TrustedProxies { 127.0.0.1/32 }';
const FILES = { 'www/who.cgi': textScript('printf "<%s>" "$REMOTE_ADDR"') };
const REQUEST = head('GET /who.cgi', 'Connection: close');
const headerFor = (address) => `PROXY TCP4 ${address} 192.0.2.200 4000 80\r\n`;

/** Gives one port for each version of the protocol. */
async function startHaproxy(server) {
  const ports = [await freePort(), await freePort()];
  const sections = ['send-proxy', 'send-proxy-v2 proxy-v2-options crc32c'].map(
    (option, index) =>
      `listen l${index}\n bind 127.0.0.1:${ports[index]}\n server web 127.0.0.1:${server.port} ${option} check\n`,
  );
  const timeouts = ['connect', 'client', 'server'].map((name) => ` timeout ${name} 30s\n`).join('');
  writeFileSync(
    server.path('haproxy.cfg'),
    `global\n maxconn 64\ndefaults\n mode tcp\n${timeouts}${sections.join('')}`,
  );
  const child = spawn('haproxy', ['-db', '-f', server.path('haproxy.cfg')], { stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  for (const port of ports) (await until(() => open(port).catch(() => false))).destroy();
  return ports;
}

describe.each(PATHS)('%s', (_, env) => {
  itNeeds('haproxy', 'openssl')(
    "takes the client from haproxy's header, in both versions, with and without TLS",
    async () => {
      const { certificate, key } = makeCertificate(makeTree(), 'localhost');
      for (const [tls, fetch] of [
        ['', fetchFrom],
        [`Certificate ${certificate} CertificateKey ${key}`, fetchSecurely],
      ]) {
        const server = await site({ top: TRUSTING, server: `ProxyProtocol On ${tls}` }, FILES, { env });
        const options = {
          localAddress: '127.0.0.9',
          rejectUnauthorized: false,
          headers: { 'x-forwarded-for': '192.0.2.1' },
        };
        for (const port of await startHaproxy(server))
          expect((await fetch(port, '/who.cgi', options)).text).toBe('<127.0.0.9>');
        expect(server.read('log/error')).not.toMatch(/PROXY/);
      }
    },
  );

  it('reads a header in any pieces, and closes without a whole one from a trusted peer', async () => {
    const server = await site({ top: TRUSTING, server: 'ProxyProtocol On', tuning: 'Wait 1' }, FILES, { env });
    const header = headerFor('192.0.2.1');
    expect(await exchange(server.port, header + REQUEST)).toContain('<192.0.2.1>');
    expect(await exchange(server.port, ...header, REQUEST)).toContain('<192.0.2.1>');
    expect(await exchange(server.port, `PROXY UNKNOWN\r\n${REQUEST}`)).toContain('<127.0.0.1>');
    expect(await exchange(server.port, header + header + REQUEST)).not.toContain('<192.0.2.1>');
    for (const start of [REQUEST, headerFor('192.0.2') + REQUEST, 'PROXY TCP4 ']) {
      expect(await exchange(server.port, start)).toBe('');
    }
    const stranger = await open(server.port, { localAddress: '127.0.0.2' });
    stranger.write(header + REQUEST);
    expect(await readAll(stranger)).toBe('');
  });

  it("counts connections and requests by the header's address", async () => {
    const parts = {
      top: TRUSTING,
      server: 'ProxyProtocol On',
      tuning: 'ClientConnections 1',
      control: 'RequestRate 0.01',
    };
    const server = await site(parts, FILES, { env });
    const held = await open(server.port);
    await new Promise((resolve) => held.once('data', resolve).write(headerFor('192.0.2.1') + head('GET /a.txt')));
    const ask = async (address) => statusesIn(await exchange(server.port, headerFor(address) + REQUEST));
    expect([await ask('192.0.2.1'), await ask('192.0.2.2')]).toEqual([[], [200]]);
    held.destroy();
    await until(async () => (await ask('192.0.2.1'))[0] === 429);
  });
});

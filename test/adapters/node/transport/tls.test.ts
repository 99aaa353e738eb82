import { execFileSync, spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { connect as connectHttp2 } from 'node:http2';
import { connect, createServer } from 'node:net';
import { describe, expect } from 'vitest';
import { makeCertificate } from '../../../support/certificates.ts';
import { exchange, open, readAll, sleep, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { itNeeds } from '../../../support/needs.ts';
import { run } from '../../../support/program.ts';
import { secureSite as anySecureSite, TLS_PATHS } from '../../../support/secure-site.ts';
import { head, inspect, shell, statusesIn, textScript } from '../../../support/site.ts';

const it = itNeeds('curl', 'openssl');
const LARGE = randomBytes(3_000_000);
const FILES = {
  'www/large.bin': LARGE,
  'www/env.cgi': textScript('env'),
  'www/sum.cgi': textScript('echo $CONTENT_LENGTH $(sha1sum)'),
  'www/cookies.cgi': shell(
    "printf 'Set-Cookie: a=1\\nSet-Cookie: b=2\\nETag: 1\\nETag: 2\\nConnection: close\\n\\nok'",
  ),
  'www/forever.cgi': textScript('echo $$; sleep 60'),
};

const secureSite = (env, parts, options) => anySecureSite(env, parts, FILES, options);

describe.each(TLS_PATHS)('TLS (%s)', (_, env) => {
  it('serves files and scripts over HTTP/1.1 and HTTP/2, with a certificate for each host', async () => {
    const server = await secureSite(env);
    const sum = `${LARGE.length} ${createHash('sha1').update(LARGE).digest('hex')} -\n`;
    const upload = ['--data-binary', `@${server.path('www/large.bin')}`];
    for (const [flag, version] of [
      ['--http1.1', '1.1'],
      ['--http2', '2'],
    ]) {
      expect(await server.curl('/a.txt', [flag, '-w', ' %{http_version}'])).toBe(`hello ${version}`);
      expect(await server.curl('/a.txt', [flag, '-r', '1-2'], 'other.localhost')).toBe('el');
      expect(await server.curl('/a.txt', [flag, '-I'])).toMatch(/content-length: 5/i);
      expect((await server.curl('/large.bin', [flag])) === LARGE.toString('latin1')).toBe(true);
      expect(await server.curl('/sum.cgi', [flag, ...upload])).toBe(sum);
      expect(await server.curl('/sum.cgi', [flag, ...upload, '-H', 'Transfer-Encoding: chunked'])).toBe(sum);
      expect(await server.curl('/cookies.cgi', [flag, '-i'])).toMatch(/set-cookie: a=1\r\nset-cookie: b=2\r\n.*ok$/is);
      const variables = (await server.curl('/env.cgi', [flag])).split('\n');
      expect(variables).toEqual(
        expect.arrayContaining(['HTTPS=on', 'SSL_PROTOCOL=TLSv1.3', 'HTTP_HOST=localhost', 'REMOTE_ADDR=127.0.0.1']),
      );
    }
  });

  it('takes new certificates on HUP, and keeps the old ones if they are broken', async () => {
    const server = await secureSite(env, { server: 'HTTP2 Off' });
    expect(await server.curl('/a.txt', ['-w', ' %{http_version}'])).toBe('hello 1.1');
    makeCertificate(server.keys, 'localhost');
    await expect(server.curl('/a.txt')).rejects.toThrow(/certificate/);
    server.child.kill('SIGHUP');
    await server.logged(/reloaded/);
    expect(await server.curl('/a.txt')).toBe('hello');
    copyFileSync(`${server.keys}/other.localhost.key`, `${server.keys}/localhost.key`);
    server.child.kill('SIGHUP');
    await server.logged(/cannot use the certificate .*localhost.pem.*mismatch/);
    expect(await server.curl('/a.txt')).toBe('hello');
    writeFileSync(`${server.keys}/localhost.pem`, 'no certificate');
    expect(await run(['serve', server.file], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^anyhttpd: cannot use the certificate .*\n$/),
    });
  });

  for (const [mode, outcomes] of Object.entries({
    require: [0, 'SUCCESS', 0],
    optional: ['NONE', 'SUCCESS', 0],
    ask: ['NONE', 'SUCCESS', 'FAILED'],
  })) {
    it(`verifies clients in the mode ${mode}`, async () => {
      const server = await secureSite(env, { server: `ClientAuthorities @CA@ VerifyClient ${mode}` });
      const pairs = [
        undefined,
        makeCertificate(server.keys, 'known', { issuer: 'authority' }),
        makeCertificate(server.keys, 'stranger'),
      ];
      for (const host of ['localhost', 'other.localhost']) {
        const texts = await Promise.all(
          pairs.map((pair) =>
            server.curl('/env.cgi', pair ? ['--cert', pair.certificate, '--key', pair.key] : [], host).catch(() => ''),
          ),
        );
        expect(texts.map((text) => /SSL_CLIENT_VERIFY=(.*)/.exec(text)?.[1] ?? 0)).toEqual(outcomes);
        expect(texts[1]).toContain('SSL_CLIENT_S_DN=CN=known\n');
      }
    });
  }

  it('resumes sessions unless told not to, and refuses old protocols', async () => {
    for (const [setting, reused] of [
      ['On', true],
      ['Off', false],
    ]) {
      const server = await secureSite(env, { server: `SessionResumption ${setting}` });
      const first = await server.dial({ maxVersion: 'TLSv1.2' });
      const second = await server.dial({ maxVersion: 'TLSv1.2', session: first.getSession() });
      expect(second.isSessionReused()).toBe(reused);
      for (const socket of [first, second]) socket.destroy();
      await expect(
        server.dial({ minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' }),
      ).rejects.toThrow();
    }
  });

  it('presents the certificate of the name, whatever the types of the keys', async () => {
    for (const keyTypes of [
      ['ec', 'rsa'],
      ['rsa', 'ec'],
    ]) {
      const server = await secureSite(env, { keyTypes });
      for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
        for (const servername of ['localhost', 'other.localhost']) {
          const socket = await server.dial({ servername, maxVersion });
          expect(socket.getPeerCertificate().subject.CN).toBe(servername);
          socket.destroy();
        }
      }
    }
  });

  it('resumes a session in any process and after a reload, with its name and its client', async () => {
    const parts = { tuning: 'NumProcesses 2', server: 'ClientAuthorities @CA@ VerifyClient require' };
    const server = await secureSite(env, parts);
    const { certificate, key } = makeCertificate(server.keys, 'known', { issuer: 'authority' });
    for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
      const options = { servername: 'other.localhost', maxVersion };
      const first = await server.dial({ ...options, cert: readFileSync(certificate), key: readFileSync(key) });
      const session = maxVersion === 'TLSv1.2' ? first.getSession() : (await once(first.resume(), 'session'))[0];
      first.destroy();
      server.child.kill('SIGHUP');
      await server.logged(/reloaded/);
      const sockets = await Promise.all(Array.from({ length: 12 }, () => server.dial({ ...options, session })));
      expect(sockets.map((socket) => socket.isSessionReused())).not.toContain(false);
      for (const socket of sockets) socket.write(head('GET /env.cgi', 'Connection: close'));
      for (const text of await Promise.all(sockets.map(readAll))) {
        expect(text.split('\n')).toEqual(
          expect.arrayContaining(['SSL_TLS_SNI=other.localhost', 'SSL_CLIENT_S_DN=CN=known']),
        );
      }
    }
  });

  itNeeds('openssl', 'faketime')('changes its ticket keys twice a day', async () => {
    const clock = `${makeTree({ clock: '2030-01-01 11:59:50' })}/clock`;
    const library = execFileSync('faketime', ['now', 'printenv', 'LD_PRELOAD'], { encoding: 'utf8' }).trim();
    const faked = {
      LD_PRELOAD: library,
      FAKETIME_TIMESTAMP_FILE: clock,
      FAKETIME_NO_CACHE: '1',
      DONT_FAKE_MONOTONIC: '1',
    };
    const server = await secureSite({ ...env, ...faked, TZ: 'UTC' });
    const session = (await server.dial({ maxVersion: 'TLSv1.2' })).getSession();
    const resumes = async () => (await server.dial({ maxVersion: 'TLSv1.2', session })).isSessionReused();
    expect(await resumes()).toBe(true);
    writeFileSync(clock, '2030-01-01 12:00:10');
    expect(await resumes()).toBe(false);
  });

  it('tells a client that sends plain HTTP so, and takes a hello that comes a few bytes at a time', async () => {
    const server = await secureSite(env);
    expect(await exchange(server.port, head('GET /'))).toMatch(/^HTTP\/1.1 400 .*plain HTTP/s);
    expect(await exchange(server.port, '\x16\x03\x01\x00\x05\x01\x00\x00\x01x')).toBe('');
    const relay = createServer(async (near) => {
      const far = connect({ host: '127.0.0.1', port: server.port, noDelay: true }).on('error', () => {});
      const [hello] = await once(
        near.on('error', () => {}),
        'data',
      );
      for (let at = 5; at < hello.length; at += 20) {
        const part = hello.subarray(at, at + 20);
        far.write(Buffer.of(22, 3, 1));
        await sleep(1);
        far.write(Buffer.concat([Buffer.of(0, part.length), part]));
      }
      near.pipe(far).pipe(near);
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    const socket = await server.dial({ port: relay.address().port, servername: 'other.localhost' });
    expect(socket.getPeerCertificate().subject.CN).toBe('other.localhost');
    socket.destroy();
    relay.close();
  });

  it('serves openssl s_client, through a second hello and a key update', async () => {
    const server = await secureSite(env);
    const words = ['s_client', '-connect', `127.0.0.1:${server.port}`, '-alpn', 'http/1.1', '-crlf'];
    const client = spawn('openssl', [...words, '-groups', 'brainpoolP256r1:ffdhe8192:X25519']);
    let text = '';
    for (const stream of [client.stdout, client.stderr])
      stream.on('data', (bytes) => {
        text += bytes;
      });
    await until(() => text.includes('ALPN protocol: http/1.1'));
    client.stdin.write('K\n');
    await until(() => text.includes('KEYUPDATE'));
    client.stdin.write('GET /a.txt HTTP/1.0\nHost: localhost\n\n');
    await once(client, 'close');
    expect(text).toMatch(/200 OK.*hello/s);
    expect(text).not.toMatch(/unexpected eof/);
  });

  it('pipelines, limits TLS connections, and drops a handshake that stalls', async () => {
    const server = await secureSite(env, { tuning: 'Wait 2 NumTLSConnections 1 Clobber Off' });
    const stalled = await open(server.port);
    const closed = readAll(stalled);
    await new Promise((resolve) => stalled.write('\x16', resolve));
    const dialled = server.dial();
    expect(await Promise.race([dialled.then(() => 'admitted'), sleep(300, 'waiting')])).toBe('waiting');
    expect(await closed).toBe('');
    const socket = await dialled;
    socket.write(
      `${head('GET /large.bin')}${head('POST /a.txt', 'Content-Length: 1')}x${head('GET /a.txt', 'Connection: close')}`,
    );
    expect(statusesIn(await readAll(socket))).toEqual([200, 405, 200]);
  });

  it('serves 100 streams at once, and lets go of a client that leaves without a word', async () => {
    const server = await secureSite(env, { control: 'AlwaysHeaders { "Keep-Alive: timeout=5" }' });
    const socket = await server.dial({ ALPNProtocols: ['h2'] });
    const session = connectHttp2('https://localhost', { createConnection: () => socket }).on('error', () => {});
    const sizes = Array.from({ length: 200 }, async () => {
      const pieces = await session.request({ ':path': '/large.bin', range: 'bytes=0-299999' }).toArray();
      return Buffer.concat(pieces).length;
    });
    expect(new Set(await Promise.all(sizes))).toEqual(new Set([300_000]));
    session.destroy();
    const silent = await server.dial({ ALPNProtocols: ['h2'], allowHalfOpen: true });
    silent.end('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
    await readAll(silent);
  });

  it('waits for a slow reader before it closes', async () => {
    const server = await secureSite(env, { server: 'SendBuffer 4096', tuning: 'KeepAlive Off CacheFileSize 100000' });
    writeFileSync(server.path('www/middle.txt'), 'm'.repeat(90_000));
    const socket = await server.dial({ highWaterMark: 1 });
    socket.write(head('GET /middle.txt'));
    await sleep(3000);
    expect((await readAll(socket)).split('\r\n\r\n')[1]).toHaveLength(90_000);
  });

  it('ends the script of an HTTP/2 stream that is reset, and drains an idle session', async () => {
    const server = await secureSite(env, { control: 'KillScripts On' });
    const session = connectHttp2(`https://127.0.0.1:${server.port}`, {
      ca: readFileSync(`${server.keys}/localhost.pem`),
      servername: 'localhost',
    });
    const stream = session.on('error', () => {}).request({ ':path': '/forever.cgi' });
    const pid = Number.parseInt((await once(stream, 'data'))[0], 10);
    stream.close(8);
    await until(() => !inspect.isAlive(pid));
    for (let count = 0; count < 500; count += 1)
      session
        .request({ ':path': '/large.bin' })
        .on('error', () => {})
        .close(8);
    await sleep(200);
    expect(await server.curl('/a.txt')).toBe('hello');
    expect(await server.stop()).toBe(0);
    expect(server.read('log/error')).not.toMatch(/internal/);
    session.destroy();
  });
});

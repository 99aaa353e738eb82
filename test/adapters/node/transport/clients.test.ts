import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { hashSync } from 'bcryptjs';
import { describe, expect } from 'vitest';
import { open, readAll, sleep, until } from '../../../support/client.ts';
import { openMany } from '../../../support/load.ts';
import { itNeeds } from '../../../support/needs.ts';
import { head, inspect, PATHS, site, statusesIn, textScript } from '../../../support/site.ts';

const it = itNeeds('/proc/self', 'prlimit');
const FILES = { 'www/large.bin': Buffer.alloc(30_000_000), 'www/zeros.cgi': textScript('exec cat /dev/zero') };

/** Runs `trouble`, then checks that the server still serves, has its descriptors back, and has met no error of its own. */
async function survives(server, trouble) {
  await server.fetch('/a.txt', { method: 'POST' });
  await server.fetch('/zeros.cgi', { method: 'HEAD' });
  // The script's pipe would raise the count, and hide a leak of one.
  await until(() => inspect.children(server.pid).length === 0);
  const [descriptors, megabytes] = [inspect.descriptors(server.pid), inspect.megabytes(server.pid)];
  await trouble();
  expect((await server.fetch('/a.txt')).text).toBe('hello');
  await until(() => inspect.descriptors(server.pid) <= descriptors, 30_000);
  expect(server.read('log/error')).not.toMatch(/internal error/);
  return inspect.peakMegabytes(server.pid) - megabytes;
}

describe.each(PATHS)('awkward clients (%s)', (_, env) => {
  const start = (tuning = '', options = {}) =>
    site({ tuning: `Wait 2 Timeout 2 ScriptTimeout 1 ${tuning}`, server: 'SendBuffer 16384' }, FILES, {
      env,
      ...options,
    });

  it('outlasts 2,000 that trickle a head', async () => {
    const server = await start();
    const grown = await survives(server, async () => {
      const sockets = await openMany(server.port, 2000, 'GET / HTTP/1.1\r\nA: ');
      for (const socket of sockets) socket.resume();
      await until(async () => {
        for (const socket of sockets) if (socket.writable) socket.write('a');
        expect((await server.fetch('/a.txt')).status).toBe(200);
        await sleep(300);
        return sockets.every((socket) => socket.destroyed);
      }, 30_000);
    });
    expect(grown).toBeLessThan(150);
  });

  it('outlasts 2,000 that never read', async () => {
    const server = await start();
    let sockets;
    const count = env.ANYHTTPD_PORTABLE ? 100 : 1000;
    const grown = await survives(server, async () => {
      sockets = [
        ...(await openMany(server.port, 2000 - count, head('GET /a.txt').repeat(20))),
        ...(await openMany(server.port, count, head('GET /large.bin'))),
      ];
      sockets.push(...(await openMany(server.port, 50, `\r\n${head('GET /large.bin')}`)));
    });
    for (const socket of sockets) socket.destroy();
    expect(grown).toBeLessThan(150);
  });

  it('outlasts endless pipelines that are never read', async () => {
    const server = await start();
    const sockets = [];
    const grown = await survives(server, async () => {
      for (const first of ['', '\r\n']) {
        sockets.push(
          ...(await openMany(server.port, 20, first + head('GET /large.bin') + head('GET /a.txt').repeat(50_000))),
        );
      }
      sockets.push(...(await openMany(server.port, 2, head('GET /missing').repeat(50_000))));
    });
    for (const socket of sockets) socket.destroy();
    // Two million requests would take gigabytes to hold; this much is garbage that waits for the collector.
    expect(grown).toBeLessThan(400);
  });

  it('outlasts resets in mid-reply and in mid-upload', async () => {
    const server = await start();
    const upload = (framing) => `${head('POST /zeros.cgi', framing)}fffff\r\n${'x'.repeat(200_000)}`;
    const texts = [head('GET /large.bin'), head('GET /zeros.cgi')].flatMap((text) => [text, `\r\n${text}`]);
    await survives(server, async () => {
      for (let round = 0; round < 10; round += 1) {
        for (const text of [...texts, upload('Content-Length: 999999'), upload('Transfer-Encoding: chunked')]) {
          const socket = await open(server.port);
          socket.write(text);
          await Promise.race([once(socket, 'data'), sleep(round * 5)]);
          socket.resetAndDestroy();
        }
      }
    });
    await until(() => inspect.children(server.pid).length === 0);
  });

  it('keeps the replies of many clients whole and apart when they all ask at once and read late', async () => {
    const bodies = Array.from({ length: 80 }, (_, index) => `<${index}>`.repeat(3000));
    const files = Object.fromEntries(bodies.map((body, index) => [`www/${index}.txt`, body]));
    const server = await site({ server: 'SendBuffer 4096' }, files, { env });
    const sockets = await Promise.all(bodies.map(() => open(server.port)));
    for (let round = 0; round < 20; round += 1) {
      // While the server is stopped, its sockets all become ready for one turn.
      server.child.kill('SIGSTOP');
      for (const [index, socket] of sockets.entries()) socket.write(head(`GET /${index}.txt`).repeat(1 + (index % 2)));
      await sleep(5);
      server.child.kill('SIGCONT');
      await sleep(20);
    }
    const texts = await Promise.all(sockets.map((socket) => readAll(socket.end())));
    for (const [index, text] of texts.entries()) {
      const received = text.split(/HTTP\/1.1 200 .*?\r\n\r\n/s).slice(1);
      expect(received.map((body) => body === bodies[index])).toEqual(Array(20 * (1 + (index % 2))).fill(true));
    }
  });

  it('serves all that it accepts under a low limit on descriptors', async () => {
    const names = Array.from({ length: 110 }, (_, index) => (index % 2 ? `${index}.bin` : 'nap.cgi'));
    const files = Object.fromEntries(names.map((name) => [`www/${name}`, Buffer.alloc(400_000)]));
    files['www/nap.cgi'] = textScript('sleep 0.5; cat');
    const prefix = ['sh', '-c', 'ulimit -n 256; exec "$@"', 'sh'];
    const server = await site({ tuning: 'Clobber Off', server: 'SendBuffer 16384' }, files, { env, prefix });
    // Node accepts whatever comes, so the portable path can only keep so many waiting.
    const crowd = env.ANYHTTPD_PORTABLE ? names : [...names, ...names, ...names];
    const sockets = await Promise.all(crowd.map(() => open(server.port)));
    for (const [index, name] of crowd.entries()) {
      const fields = ['Connection: close', 'Transfer-Encoding: chunked'];
      sockets[index].write(`${head(`${index % 2 ? 'GET' : 'POST'} /${name}`, ...fields)}1\r\nx\r\n0\r\n\r\n`);
    }
    await sleep(500);
    const texts = await Promise.all(sockets.map(readAll));
    expect(texts.map(statusesIn)).toEqual(crowd.map(() => [200]));
    expect(server.read('log/error')).not.toMatch(/open files/i);
  });

  it('outlasts running out of descriptors', async () => {
    const server = await start();
    execFileSync('prlimit', [`--pid=${server.pid}`, '--nofile=100']);
    await survives(server, async () => {
      const sockets = [
        ...(await openMany(server.port, 100, head('GET /zeros.cgi'))),
        ...(await openMany(server.port, 100, head('GET /large.bin'))),
      ];
      await server.logged(/too many open files/i);
      for (const socket of sockets) socket.resetAndDestroy();
      await until(async () => (await server.fetch('/a.txt').catch(() => {}))?.status === 200);
    });
  });
});

it('serves others while wrong passwords wait for a slow hash, and remembers a right one', async () => {
  const aliases = 'Control { Alias /in Location @ROOT@/www Realm in UserFile @ROOT@/users EncryptedUserFile On }';
  const server = await site({ aliases }, { users: `broken line\nann:${hashSync('secret', 10)}\n` });
  const login = (password, options) =>
    server.fetch('/in/a.txt', { auth: `ann:${password}`, ...options }).then(
      ({ status }) => status,
      ({ code }) => code,
    );
  expect(await login('secret')).toBe(200);
  await server.logged(/users:1.*ignored/);
  const finished = [];
  const guesses = Array.from({ length: 100 }, (_, index) =>
    login(`guess ${index}`).then((status) => finished.push(status)),
  );
  await until(() => finished.includes(429));
  // Each of these overtakes the queue: no password, a remembered one, and another client's.
  expect([
    (await server.fetch('/a.txt')).status,
    await login('secret'),
    await login('other', { localAddress: '127.0.0.2' }),
  ]).toEqual([200, 200, 401]);
  expect(finished.length).toBeLessThan(100);
  await server.stop('SIGINT');
  await Promise.all(guesses);
});

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, expect, onTestFinished } from 'vitest';
import { fetchFrom, freePort, sleep, until } from '../../../support/client.ts';
import { itNeeds } from '../../../support/needs.ts';
import { inspect, PATHS, site } from '../../../support/site.ts';
import { httpUpstream, PHP_FPM, phpFpm } from '../../../support/upstreams.ts';

const MEGABYTE = Buffer.alloc(1_000_000);
const BODY_BYTES = 20_000;
/** Sends each reply in two halves, so that a kill can fall between them. */
const APPLICATION = `const half = 'x'.repeat(${BODY_BYTES / 2});
  require('node:http').createServer((request, response) => {
    if (request.url.endsWith('length')) response.setHeader('Content-Length', ${BODY_BYTES});
    response.write(half);
    setTimeout(() => response.end(half), 2);
  }).listen(process.argv[1], '127.0.0.1', () => console.log());`;

function megabytes(count) {
  return Readable.from(Array.from({ length: count }, () => MEGABYTE));
}

/** Reads nothing at first, so that a server without back-pressure would have to hold the body. */
async function countLate(stream) {
  await sleep(300);
  let bytes = 0;
  await once(
    stream.on('data', (piece) => (bytes += piece.length)),
    'end',
  );
  return bytes;
}

/** Sends a body, and gives the reply. */
async function put(port, path, count, headers) {
  const sent = request({ host: '127.0.0.1', port, path, method: 'PUT', headers, agent: false });
  const [[reply]] = await Promise.all([once(sent, 'response'), pipeline(megabytes(count), sent)]);
  return reply;
}

// With FULL_SIZE=1, every body is 1 GB.
describe.each(PATHS)('upstreams under strain, %s', (path, env) => {
  const it = itNeeds('/proc');
  const size = path === 'portable' && !process.env.FULL_SIZE ? 200 : 1000;

  it(`proxies ${size} MB each way in under 50 MB`, async () => {
    const app = await httpUpstream(async (incoming, response) => {
      await pipeline(megabytes((await countLate(incoming)) / MEGABYTE.length), response);
    });
    const server = await site({ aliases: `Control { Alias /app Proxy ${app.url} }` }, {}, { env });
    await server.fetch('/app/');
    const before = inspect.megabytes(server.pid);
    expect(await countLate(await put(server.port, '/app/', size))).toBe(size * MEGABYTE.length);
    expect(inspect.peakMegabytes(server.pid) - before).toBeLessThan(50);
  });

  itNeeds('/proc', PHP_FPM)('carries large bodies to and from PHP in under 50 MB', async () => {
    const count = process.env.FULL_SIZE ? 1000 : 150;
    const files = {
      'www/copy.php':
        '<?php usleep(300000); $in = fopen("php://input", "r"); for ($n = 0; !feof($in); ) $n += strlen(fread($in, 65536)); for (; $n > 0; $n -= 50000) echo str_repeat("x", 50000);',
    };
    const server = await site({ control: `FastCGI { ${(await phpFpm()).address} { .php } }` }, files, { env });
    await server.fetch('/copy.php');
    const before = inspect.megabytes(server.pid);
    const bytes = count * MEGABYTE.length;
    expect(await countLate(await put(server.port, '/copy.php', count, { 'Content-Length': bytes }))).toBe(bytes);
    expect(inspect.peakMegabytes(server.pid) - before).toBeLessThan(50);
  });

  it('neither hangs, leaks nor passes off a cut reply when its upstream is killed under load', async () => {
    const port = await freePort();
    const server = await site({ aliases: `Control { Alias /app Proxy http://127.0.0.1:${port} }` }, {}, { env });
    await server.fetch('/app/');
    await server.logged(/refused/);
    const descriptors = inspect.descriptors(server.pid);
    const agent = new Agent({ keepAlive: true });
    const outcomes = { whole: 0, refused: 0, cut: 0 };
    let going = true;
    const clients = Array.from({ length: 8 }, async (_, index) => {
      while (going) {
        const reply = await fetchFrom(server.port, index % 2 ? '/app/length' : '/app/chunks', { agent }).catch(
          () => {},
        );
        const isWhole = reply?.status === 200 && reply.text.length === BODY_BYTES;
        const outcome = !reply ? 'cut' : isWhole ? 'whole' : reply.status === 502 ? 'refused' : 'wrong';
        outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
        if (!isWhole) await sleep(20);
      }
    });
    for (let round = 0; round < 3 || outcomes.cut === 0; round += 1) {
      const child = spawn(process.execPath, ['-e', APPLICATION, port]);
      onTestFinished(() => child.kill('SIGKILL'));
      const { whole } = outcomes;
      await until(() => outcomes.whole > whole + 100);
      child.kill('SIGKILL');
      const { refused } = outcomes;
      await until(() => outcomes.refused > refused + 8);
    }
    going = false;
    await Promise.all(clients);
    agent.destroy();
    expect(Object.keys(outcomes)).toEqual(['whole', 'refused', 'cut']);
    await until(() => inspect.descriptors(server.pid) <= descriptors);
  });
});

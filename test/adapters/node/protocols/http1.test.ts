import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { exchange, fetchFrom, freePort, open, readAll, sleep, until } from '../../../support/client.ts';
import { makeTree } from '../../../support/files.ts';
import { openMany } from '../../../support/load.ts';
import { itNeeds } from '../../../support/needs.ts';
import { run } from '../../../support/program.ts';
import { head, PATHS, shell, site, siteConfig, statusesIn, textScript } from '../../../support/site.ts';

const GET = head('GET /a.txt');
const LAST = head('GET /a.txt', 'Connection: close');
const POST = `${head('POST /a.txt', 'Content-Length: 1')}x`;

describe.each(PATHS)('the protocol (%s)', (_, env) => {
  let server;
  const statuses = async (...pieces) => statusesIn(await exchange(server.port, ...pieces));

  beforeAll(async () => {
    const files = {
      'www/large.bin': Buffer.alloc(8_000_000),
      'www/medium.bin': Buffer.alloc(1_000_000),
      'www/slow.cgi': textScript('sleep 0.2; echo slow'),
      'www/echo.cgi': textScript('cat'),
      'www/reset.cgi': shell('printf "Status: 205\\n\\nstray"'),
      'www/\u00e9.txt': 'accent',
    };
    server = await site({ tuning: 'MaxPathDepth 8', control: 'ExtraHeaders { "X-Name: 中" }' }, files, { env });
  });

  it.each([
    ['an over-long head', head('GET /', `Cookie: ${'x'.repeat(17_000)}`), 431],
    ['too many headers', head('GET /', 'Connection: close', ...Array(300).fill('A: b')), 431],
    ['an over-long URL', head(`GET /${'x'.repeat(9000)}`, 'Connection: close'), 414],
    ['too deep a path', head(`GET ${'/x'.repeat(9)}`, 'Connection: close'), 414],
    ['no Host', 'GET /a.txt HTTP/1.1\r\nConnection: close\r\n\r\n', 400],
    ['two Hosts', head('GET /a.txt', 'Host: localhost', 'Connection: close'), 400],
    ['two lengths', head('POST /a.txt', 'Content-Length: 1', 'Content-Length: 2'), 400],
    ['a length and chunks', head('POST /a.txt', 'Content-Length: 1', 'Transfer-Encoding: chunked'), 400],
    ['chunks under HTTP/1.0', 'POST /a.txt HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n', 400],
    ['a broken chunk', `${head('POST /slow.cgi', 'Transfer-Encoding: chunked')}zz\r\n`, 400],
    ['an unknown transfer coding', `${head('POST /a.txt', 'Transfer-Encoding: gzip, chunked')}0\r\n\r\n`, 501],
    ['a folded header', head('GET /a.txt', 'A: b', ' c'), 400],
    ['HTTP/0.9', 'GET /a.txt\r\n', 400],
    ['HTTP/2.0 as text', 'GET /a.txt HTTP/2.0\r\nHost: localhost\r\n\r\n', 505],
    ['an unknown method', head('BREW /a.txt', 'Connection: close'), 501],
    ['CONNECT', head('CONNECT localhost:1'), 501],
    ['an unknown expectation', head('GET /a.txt', 'Expect: more', 'Connection: close'), 417],
    ['a TLS handshake', '\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03', 400],
  ])('refuses %s', async (_, text, status) => {
    expect(await statuses(text)).toEqual([status]);
  });

  it('takes what nginx takes', async () => {
    const extended = `${head('POST /echo.cgi', 'Transfer-Encoding: chunked')}2 ; a = b\r\nhi\r\n0\r\nSum: 1\r\n\r\n`;
    const text = await exchange(server.port, 'GET /\xc3\xa9.txt?\xff HTTP/1.2 \nHost: a\n\n', extended, LAST);
    expect([statusesIn(text), /accent.*\r\nhi\r\n/s.test(text)]).toEqual([[200, 200, 200], true]);
  });

  it('sends the same header bytes before and after a POST, and a 501 for a method in two packets', async () => {
    const text = await exchange(server.port, `${GET + POST + GET}FR`, head('OB /a.txt', 'Connection: close'));
    expect([statusesIn(text), text.match(/X-Name: \xe4\xb8\xad\r\n/g).length]).toEqual([[200, 405, 200, 501], 2]);
  });

  it('sends no content with a 205', async () => {
    const text = await exchange(server.port, head('GET /reset.cgi') + LAST);
    expect(text).toMatch(/^HTTP\/1.1 205 .*?Content-Length: 0\r\n.*?\r\n\r\nHTTP\/1.1 200 /s);
    expect(text).not.toContain('stray');
  });

  it('asks for a body that a script wants', async () => {
    const socket = await open(server.port);
    socket.write(head('POST /echo.cgi', 'Content-Length: 2', 'Expect: 100-continue', 'Connection: close'));
    expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 100 Continue\r\n\r\n/);
    expect(await readAll(socket.end('hi'))).toContain('\r\nhi\r\n');
  });

  it("takes what old devices send under LenientRequests, within each host's guards", async () => {
    const guarded = 'Virtual { Host inner Control { Alias / Location @ROOT@/inner Access { Deny 0.0.0.0/0 } } }';
    const files = { 'inner/a.txt': 'secret', 'www/echo.cgi': textScript('echo $SERVER_PROTOCOL; cat') };
    const { port } = await site({ tuning: 'LenientRequests On', server: guarded }, files, { env });
    const ask = (...fields) =>
      exchange(port, `GET /a.txt HTTP/1.1\r\n${[...fields, 'Connection: close'].join('\r\n')}\r\n\r\n`);
    expect(await exchange(port, 'GET /a.txt\r\n')).toBe('hello');
    expect(await exchange(port, 'GET /echo.cgi\n')).toBe('HTTP/0.9\n');
    for (const fields of [[], ['Host:'], ['Host: http://a/'], ['Host: a', 'Host: a'], ['Host : a', 'no colon']]) {
      expect(await ask(...fields)).toMatch(/hello$/);
    }
    for (const fields of [
      ['Host : inner'],
      ['Host: http://inner/'],
      ['Host: inner', 'Host: a'],
      ['Host: a', 'Host: inner'],
    ]) {
      expect(await ask(...fields)).not.toContain('secret');
    }
    const twice = head('POST /echo.cgi', 'Content-Length: 2', 'Content-Length: 2', 'Connection: close');
    expect(await exchange(port, `${twice}hi`)).toMatch(/200 OK.*hi/s);
  });

  itNeeds(
    'root',
    'unshare',
    'ip',
    'curl',
  )('listens on a link-local address', async () => {
    const root = makeTree({ 'www/a.txt': 'near' });
    writeFileSync(
      `${root}/config`,
      siteConfig()
        .replace(/Log \S+/g, 'Log /dev/null')
        .replace('127.0.0.1  Port @PORT@', 'fe80::1%lo Port 80')
        .replaceAll('@ROOT@', root),
    );
    const script = `ip link set lo up; ip address add fe80::1/64 dev lo nodad; "$@" & 
      curl -sg --noproxy '*' --retry 20 --retry-delay 1 --retry-connrefused 'http://[fe80::1%25lo]/a.txt'; kill $!`;
    const { stdout } = await run(['serve', `${root}/config`], {
      env,
      prefix: ['unshare', '--net', 'sh', '-c', script, 'sh'],
    });
    expect(stdout).toBe('near');
  });

  it('takes an absolute target, a blank line first, and a wish to upgrade', async () => {
    const upgrade = head('GET /a.txt', 'Connection: Upgrade, close', 'Upgrade: h2c');
    expect(await statuses(`${head('GET http://localhost/a.txt')}\r\n${GET}`, upgrade)).toEqual([200, 200, 200]);
  });

  it('reads on as HTTP after a wish to upgrade that it declines', async () => {
    const upgrade = head('GET /missing', 'Connection: Upgrade', 'Upgrade: other');
    const post = head('POST /a.txt', `Content-Length: ${GET.length}`);
    expect(await statuses(upgrade + post, GET, LAST)).toEqual([404, 405, 200]);
  });

  it('answers a deep pipeline behind a script', async () => {
    const seen = await statuses(`${head('POST /slow.cgi', 'Content-Length: 0')}${GET.repeat(3000)}${LAST}`);
    expect([seen.length, [...new Set(seen)]]).toEqual([3002, [200]]);
  });

  it('refuses a broken chunk in a request that is still waiting its turn', async () => {
    const broken = `${head('POST /slow.cgi', 'Transfer-Encoding: chunked')}zz\r\n`;
    expect(await statuses(head('POST /slow.cgi', 'Content-Length: 0') + broken)).toEqual([200, 400]);
  });

  it('serves a short pipeline while others hold long ones', async () => {
    const crowded = await site({}, { 'www/stuck.cgi': shell('sleep 30') }, { env });
    const crowd = await openMany(crowded.port, 35, head('POST /stuck.cgi', 'Content-Length: 0') + GET.repeat(128));
    await sleep(500);
    expect(statusesIn(await exchange(crowded.port, POST + GET + LAST))).toEqual([405, 200, 200]);
    for (const socket of crowd) socket.destroy();
    await crowded.stop('SIGINT');
  });

  it('keeps HTTP/1.0 alive only on request', async () => {
    const old = (fields) => `GET /a.txt HTTP/1.0\r\n${fields}\r\n`;
    expect(await statuses(old('Connection: Keep-Alive\r\n') + old('') + old(''))).toEqual([200, 200]);
  });

  it('answers pipelined requests in order, across bodies, scripts and large files', async () => {
    const round = head('GET /large.bin') + head('GET /slow.cgi') + head('GET /missing');
    expect(await statuses(round + POST + round + LAST)).toEqual([200, 200, 404, 405, 200, 200, 404, 200]);
  });

  it('answers a pipeline of plain requests that is longer than any read', async () => {
    const seen = await statuses(GET.repeat(5000) + LAST);
    expect([seen.length, [...new Set(seen)]]).toEqual([5001, [200]]);
  });

  it('answers the good requests before a bad one', async () => {
    expect(await statuses(`${POST}${head('GET /slow.cgi')}GET / HTTP/1.1\r\nBad Header\r\n\r\n`)).toEqual([
      405, 200, 400,
    ]);
  });

  it.each([
    ['at once', ''],
    ['after a POST', POST],
  ])('answers a client that has stopped sending (%s)', async (_, first) => {
    const socket = await open(server.port, { allowHalfOpen: true });
    socket.end(first + head('GET /large.bin') + head('GET /slow.cgi'));
    expect(await readAll(socket)).toMatch(/slow\n\r\n0\r\n\r\n$/);
  });

  it('gets its refusal to a client that is still sending a body', async () => {
    const reply = await fetchFrom(server.port, '/a.txt', { method: 'POST', body: Buffer.alloc(5_000_000) });
    expect(reply).toMatchObject({ status: 405, headers: { connection: 'close' } });
  });

  it('gets its refusal to a client that reads only after a slow upload', async () => {
    const socket = await open(server.port, { allowHalfOpen: true });
    socket.write(head('POST /a.txt', 'Content-Length: 100000'));
    for (let count = 0; count < 10; count += 1) await sleep(350, socket.write('x'.repeat(10_000)));
    expect([socket.errored, statusesIn(await readAll(socket.end()))]).toEqual([null, [405]]);
  });

  it('gets a last reply to a client that sends a stray line after its request', async () => {
    const socket = await open(server.port);
    socket.pause().write('GET /medium.bin HTTP/1.0\r\n\r\n');
    await sleep(200);
    socket.write('\r\n');
    await sleep(50);
    expect((await readAll(socket)).split('\r\n\r\n')[1]?.length).toBe(1_000_000);
  });

  it('sends a last reply before it closes over input that it has not read', async () => {
    // These fill the server's first read exactly.
    const before = head('GET /a.txt', `X: ${'x'.repeat(5000)}`).repeat(3);
    const last = head('GET /a.txt', 'Connection: close', 'X: ');
    const padded = last.replace('X: ', `X: ${'x'.repeat(16 * 1024 - before.length - last.length)}`);
    expect(await statuses(`${before}${padded}\r\n`)).toEqual([200, 200, 200, 200]);
  });

  it('sends no body when it refuses the framing of a HEAD, and logs the request', async () => {
    expect(await exchange(server.port, head('HEAD /doubt', 'Content-Length: +1'))).toMatch(
      /^HTTP\/1.1 400 .*\r\n\r\n$/s,
    );
    await server.logged(/HEAD.*400/, 'log/access');
  });

  it('does not ask for a body that it will refuse', async () => {
    expect(await statuses(head('PUT /a.txt', 'Content-Length: 5', 'Expect: 100-continue'))).toEqual([405]);
  });

  it('ends keep-alive by count, by time and by keyword', async () => {
    const limited = await site({ tuning: 'KeepAliveMax 2 KeepAliveTimeout 1' }, {}, { env });
    expect(statusesIn(await exchange(limited.port, GET.repeat(3)))).toEqual([200, 200]);
    expect(statusesIn(await exchange(limited.port, POST + GET.repeat(3)))).toEqual([405, 200]);
    expect(await exchange(limited.port, GET)).toContain('Keep-Alive: timeout=1\r\n');
    const never = await site({ top: 'ServerHeader Off', tuning: 'KeepAlive Off' }, {}, { env });
    const text = await exchange(never.port, GET + GET);
    expect([statusesIn(text), /Server:/.test(text)]).toEqual([[200], false]);
  });

  it('gives a head its time once, however it trickles, and closes a silent connection', async () => {
    const hasty = await site({ tuning: 'Wait 1 InputBufSize 512' }, {}, { env });
    const [trickling, silent] = [await open(hasty.port), await open(hasty.port)];
    trickling.write('GET / HTTP/1.1\r\nA: ');
    const timer = setInterval(() => trickling.writable && trickling.write('a'), 100);
    const texts = await Promise.all([readAll(trickling), readAll(silent)]).finally(() => clearInterval(timer));
    expect(texts.map(statusesIn)).toEqual([[408], []]);
    expect(statusesIn(await exchange(hasty.port, head('GET /', `A: ${'a'.repeat(600)}`)))).toEqual([431]);
  });

  it('makes room by closing an idle connection, unless Clobber is off', async () => {
    const clobbering = await site({ tuning: 'NumConnections 2' }, {}, { env });
    const idle = await openMany(clobbering.port, 2, GET);
    const texts = idle.map(readAll);
    await sleep(100);
    expect((await clobbering.fetch('/a.txt')).status).toBe(200);
    expect(statusesIn(await Promise.race(texts))).toEqual([200]);

    const patient = await site({ tuning: 'NumConnections 2 Clobber Off AcceptMulti Off' }, {}, { env });
    const held = await openMany(patient.port, 2, GET);
    await sleep(100);
    const waiting = patient.fetch('/a.txt');
    expect(await Promise.race([waiting, sleep(700, 'waiting')])).toBe('waiting');
    for (const socket of [...held, ...idle]) socket.destroy();
    expect((await waiting).status).toBe(200);
  });

  itNeeds('/proc/net/if_inet6')('serves several Servers, and IPv6', async () => {
    const port = await freePort();
    const virtual = 'Virtual { AnyHost Control { Alias / Location @ROOT@/six Specials { CGI { * } } } }';
    const files = { 'six/who': shell('printf "A: b\\n\\n$REMOTE_ADDR $SERVER_ADDR $SERVER_PORT"') };
    const both = await site({ top: `Server { Address ::1 Port ${port} ${virtual} }` }, files, { env });
    expect((await fetchFrom(port, '/who', { host: '::1' })).text).toBe(`::1 ::1 ${port}`);
    expect((await both.fetch('/a.txt')).text).toBe('hello');
  });

  it('says in one line that a port is busy', async () => {
    const { code, stderr } = await run(['serve', server.file], { env });
    expect([code, stderr]).toEqual([
      1,
      `anyhttpd: cannot listen on 127.0.0.1:${server.port}: the port is already in use\n`,
    ]);
    await until(async () => (await server.fetch('/a.txt')).status === 200);
  });
});

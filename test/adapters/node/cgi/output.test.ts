import { beforeAll, describe, expect, it } from 'vitest';
import { exchange, open, readAll } from '../../../support/client.ts';
import { head, PATHS, shell, site, statusesIn, textScript } from '../../../support/site.ts';

const prints = (text, more = '') => shell(`printf '${text}'; ${more}`);
const FILES = {
  'www/debug.cgi': prints('port opened\\nA: b\\n\\npage'),
  'www/swapped.cgi': prints('A: b\\n\\rC: d\\n\\r\\n', "sleep 0.1; printf '\\rpage'"),
  'www/small.cgi': prints('Content-Length: 2\\n\\npage'),
  'www/exact.cgi': prints('Content-Length: 4\\n\\npage'),
  'www/large.cgi': prints('Content-Length: 2\\n\\n', 'head -c 3000000 /dev/zero'),
  'www/late.cgi': prints('Content-Length: 2\\n\\npa', 'until test -e ../log/late; do sleep 0.1; done; printf ge'),
  'www/missing.cgi': prints('Content-Length: 9\\n\\npage'),
  'www/chunks.cgi': prints('Transfer-Encoding: chunked\\n\\n2\\r\\npa\\r\\n2\\nge\\n0\\r\\n\\r\\nstray'),
  'www/cut.cgi': prints('Transfer-Encoding: chunked\\n\\n2\\r\\npa\\r\\n'),
  'www/away.cgi': prints('Location: /a.txt\\n'),
  'www/unended.cgi': prints('Content-Type: text/plain\\n'),
  'www/once.cgi': textScript('echo ran >> ../log/once; dd bs=1000000 count=1 2>/dev/null | wc -c'),
  'www/touch.cgi': textScript('touch ../log/late'),
  'www/plain.cgi': { content: '#!/bin/sh\n', mode: 0o644 },
};

describe.each(PATHS)("a script's output (%s)", (_, env) => {
  let server;
  beforeAll(async () => {
    const quirks = 'PassScriptOutput On BareLocation On SpoolBodies On RequireExecuteBit On';
    server = await site({ aliases: `Control { Alias /old Location @ROOT@/www ${quirks} }` }, FILES, { env });
  });

  it('loses the untidy lines of its head, which the log names once', async () => {
    for (const script of ['debug', 'debug', 'swapped']) {
      expect(await server.fetch(`/${script}.cgi`)).toMatchObject({ status: 200, headers: { a: 'b' }, text: 'page' });
    }
    await server.fetch('/unended.cgi');
    const log = await server.logged(/unended.cgi printed no blank line/);
    expect(log.match(/debug.cgi printed an untidy head; dropped "port opened"/g)).toHaveLength(1);
  });

  it.each(['small', 'exact', 'chunks'])('passes whole, and leaves the connection clean (%s)', async (script) => {
    const path = `/old/${script}.cgi`;
    expect((await server.fetch(path)).text).toBe('page');
    expect(await exchange(server.port, `GET ${path} HTTP/1.0\r\n\r\n`)).toMatch(/\r\n\r\npage$/);
    const text = await exchange(server.port, head(`GET ${path}`) + head('GET /a.txt', 'Connection: close'));
    // On a busy machine the script's end may come too late to keep the connection.
    expect(text).toMatch(/(page|\r\n0\r\n\r\n)HTTP\/1.1 200 .*hello$|Connection: close\r\n\r\npage$/s);
  });

  it('passes a surplus that is large, or late', async () => {
    expect((await server.fetch('/old/large.cgi')).bytes).toHaveLength(3_000_000);
    const socket = await open(server.port);
    const reply = readAll(socket);
    socket.once('data', () => server.fetch('/touch.cgi')).write(head('GET /old/late.cgi') + head('GET /a.txt'));
    expect(await reply).toMatch(/Content-Length: 2\r\n.*Connection: close\r\n\r\npage$/s);
    expect(statusesIn(await reply)).toEqual([200]);
  });

  it.each(['missing', 'cut'])('never looks whole when it is not (%s)', async (script) => {
    await expect(server.fetch(`/old/${script}.cgi`)).rejects.toThrow();
  });

  it.each([
    ['away', 502, 302],
    ['unended', 502, 502],
    ['chunks', 502, 200],
    ['plain', 502, 403],
  ])('of the %s script gives %i, and %i under the old rules', async (script, ...statuses) => {
    const replies = [await server.fetch(`/${script}.cgi`), await server.fetch(`/old/${script}.cgi`)];
    expect(replies.map(({ status }) => status)).toEqual(statuses);
  });

  it('under SpoolBodies, comes from a script that had the whole body in one read, or did not run', async () => {
    const broken = await open(server.port);
    await readAll(broken.end(`${head('POST /old/once.cgi', 'Content-Length: 90000')}${'x'.repeat(30_000)}`));
    const start = head('POST /old/once.cgi', 'Content-Length: 6', 'Connection: close');
    expect(await exchange(server.port, start, 'abc', 'def')).toMatch(/\n6\n/);
    expect((await server.fetch('/old/once.cgi', { method: 'POST', body: Buffer.alloc(300_000) })).text).toBe(
      '300000\n',
    );
    expect(server.read('log/once')).toBe('ran\nran\n');
  });
});

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { beforeAll, describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { exchange, until } from '../../../support/client.ts';
import { head, PATHS, site, siteConfig } from '../../../support/site.ts';
import { echo, httpUpstream, rawUpstream } from '../../../support/upstreams.ts';

const UPGRADE = ['Connection: Upgrade', 'Upgrade: talk'];

describe.each(PATHS)('a tunnel, %s', (_, env) => {
  let [server, app, sockets, answer, aliases] = [];

  async function connected(path) {
    const client = new WebSocket(`ws://127.0.0.1:${server.port}${path}`).on('error', () => {});
    const [[peer]] = await Promise.all([once(sockets, 'connection'), once(client, 'open')]);
    return { client, peer: peer.on('message', (bytes) => peer.send(bytes)) };
  }

  beforeAll(async () => {
    app = await httpUpstream(echo);
    sockets = new WebSocketServer({ server: app });
    const raw = await rawUpstream((...given) => answer(...given));
    aliases = `Control { Alias /raw Proxy ${raw.url} } Control { Alias /brief Proxy ${app.url} TunnelTimeout 1 }`;
    server = await site({ aliases: `${aliases} Control { Alias /app Proxy ${app.url} }` }, {}, { env });
  });

  it('ends when either side does, and is logged', async () => {
    const [first, second] = [await connected('/app/first'), await connected('/app/second')];
    first.client.terminate();
    second.peer.terminate();
    await Promise.all([once(first.peer, 'close'), once(second.client, 'close')]);
    await server.logged(/first.*101/, 'log/access');
    expect(server.read('log/error')).not.toMatch(/upstream/);
  });

  it('ends after TunnelTimeout of silence', async () => {
    await once((await connected('/brief/')).client, 'close');
    expect(await server.logged(/TunnelTimeout/)).toMatch(/silent for 1 s/);
  });

  it('carries the bytes that came with either head', async () => {
    answer = (text, socket) =>
      text.startsWith('GET')
        ? socket.write(`HTTP/1.1 101 Go\r\n${UPGRADE.join('\r\n')}\r\n\r\nhello `)
        : socket.end(text);
    const reply = await exchange(server.port, `${head('GET /raw/', ...UPGRADE)}early`);
    expect(reply).toMatch(/^HTTP\/1.1 101 .*Upgrade: talk\r\n.*\r\nhello early$/s);
  });

  it('opens none after a refusal, so the next request is routed', async () => {
    answer = (_, socket) => socket.write('HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n');
    const reply = await exchange(server.port, head('GET /raw/', ...UPGRADE) + head('GET /a.txt', 'Connection: close'));
    expect(reply).toMatch(/^HTTP\/1.1 401 .*hello$/s);
  });

  it('does not offer h2c, which would lead past the guards', async () => {
    const headers = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': '' };
    expect(JSON.parse((await server.fetch('/app/', { headers })).text).headers.upgrade).toBeUndefined();
  });

  it('carries a WebSocket on through a reload that takes its alias away', async () => {
    const { client } = await connected('/app/');
    server.rewrite(siteConfig({ aliases }));
    server.child.kill('SIGHUP');
    await until(async () => (await server.fetch('/app/')).status === 404);
    const message = randomBytes(2_000_000);
    client.send(message);
    expect((await once(client, 'message'))[0].equals(message)).toBe(true);
    client.close();
  });
});

import { Agent } from 'node:http';
import { fetchFrom, open } from './client.ts';

/** Asks for `path` over a few kept-alive connections until `stop`, which gives how many replies had each status. */
export function keepAsking(port, path, { clients = 4, keepAlive = true } = {}) {
  const agent = new Agent({ keepAlive });
  const outcomes = {};
  let going = true;
  const loops = Array.from({ length: clients }, async () => {
    while (going) {
      const outcome = await fetchFrom(port, path, { agent }).then(
        ({ status }) => status,
        ({ code }) => code,
      );
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    }
  });
  return async function stop() {
    going = false;
    await Promise.all(loops);
    agent.destroy();
    return outcomes;
  };
}

/** Opens many connections that send `text` and read nothing. */
export async function openMany(port, count, text) {
  const sockets = [];
  while (sockets.length < count) {
    const batch = await Promise.all(Array.from({ length: Math.min(100, count - sockets.length) }, () => open(port)));
    for (const socket of batch) socket.write(text);
    sockets.push(...batch);
  }
  return sockets;
}

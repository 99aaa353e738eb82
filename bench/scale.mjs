import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import { LOADS } from './loads.mjs';
import { measure, median, prepareLoad, residentMegabytes } from './measure.mjs';
import { connectTo, startServer } from './servers.mjs';

const IDLE_CONNECTIONS = 10_000;
const STARTS = 5;
const LATENCY_SECONDS = 4;

async function using(name, root, options, task) {
  const server = await startServer(name, root, options);
  try {
    return await task(server);
  } finally {
    await server.stop();
  }
}

async function idleMegabytes(server) {
  await sleep(1000);
  return residentMegabytes(server.pid);
}

async function addedByIdleConnections(server) {
  const before = await idleMegabytes(server);
  const sockets = [];
  while (sockets.length < IDLE_CONNECTIONS) {
    const plain = await connectTo(server.port);
    const socket = server.origin.startsWith('https') ? connect({ socket: plain, rejectUnauthorized: false }) : plain;
    socket.on('error', () => {}).write('GET /1k.html HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n');
    await once(socket, 'data');
    sockets.push(plain);
  }
  const added = (await idleMegabytes(server)) - before;
  for (const socket of sockets) socket.resetAndDestroy();
  return added;
}

async function latencyBesideDownload(server, root) {
  const [small, large] = ['small', '20m'].map((key) => LOADS.find((load) => load.key === key));
  const headers = await prepareLoad(server, root, small);
  const few = { ...small, connections: 8 };
  await measure(server, root, few, headers, LATENCY_SECONDS);
  const alone = await measure(server, root, few, headers, LATENCY_SECONDS);
  const [beside] = await Promise.all(
    [few, { ...large, connections: 1 }].map((load) => measure(server, root, load, headers, LATENCY_SECONDS)),
  );
  return `${alone.p99.toFixed(2)} ms alone, ${beside.p99.toFixed(2)} ms beside it`;
}

/** Rows of what is not a rate: memory, start times and fairness. */
export async function measureScale(root) {
  const rows = [];
  const [bare, idle] = [
    await using('bare Node', root, {}, idleMegabytes),
    await using('anyhttpd', root, {}, idleMegabytes),
  ];
  rows.push(['Idle memory', `${idle.toFixed(0)} MB, ${(idle - bare).toFixed(0)} MB above a bare Node`]);
  for (const tls of [false, true]) {
    for (const name of ['anyhttpd', 'nginx']) {
      const added = await using(name, root, { tls }, addedByIdleConnections);
      rows.push([`10,000 idle ${tls ? 'TLS ' : ''}connections, ${name}`, `${added.toFixed(0)} MB more`]);
    }
  }
  for (const [label, options] of Object.entries({
    'one host': {},
    '10,000 hosts': { hosts: 10_000 },
    '10,000 aliases': { aliases: 10_000 },
  })) {
    const times = [];
    while (times.length < STARTS)
      times.push(await using('anyhttpd', root, options, (server) => server.startMilliseconds));
    rows.push([`Start with ${label}`, `${median(times).toFixed(0)} ms`]);
  }
  for (const name of ['anyhttpd', 'nginx']) {
    rows.push([
      `p99 of 1 KB and one fast download, ${name}`,
      await using(name, root, {}, (server) => latencyBesideDownload(server, root)),
    ]);
  }
  return rows;
}

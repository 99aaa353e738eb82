import { spawn } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createRawServer } from 'node:net';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { until } from './client.ts';
import { makeTree } from './files.ts';

const installed = existsSync('/usr/sbin') && readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
export const PHP_FPM = `/usr/sbin/${installed || 'php-fpm'}`;

const stops = [];
afterAll(() => Promise.all(stops.map((stop) => stop())));

/** Has `server` listen on loopback, or on a unix socket, until the file's tests are over. */
export async function listening(server, where = { host: '127.0.0.1', port: 0 }) {
  const sockets = new Set();
  const upstream = Object.assign(server, { accepted: 0, sockets });
  server.on('connection', (socket) => {
    upstream.accepted += 1;
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  upstream.stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  stops.push(upstream.stop);
  await new Promise((resolve) => server.listen(where, resolve));
  const { port } = server.address();
  return Object.assign(upstream, { port, url: where.path ? `unix:${where.path}` : `http://127.0.0.1:${port}` });
}

export function httpUpstream(handler, where) {
  return listening(createServer(handler), where);
}

/** `answer` gets each packet as text, and the socket. */
export function rawUpstream(answer) {
  return listening(createRawServer((socket) => socket.on('data', (bytes) => answer(bytes.toString('latin1'), socket))));
}

/** Answers with the request as JSON. */
export function echo(request, response) {
  const pieces = [];
  request.on('data', (piece) => pieces.push(piece));
  request.on('end', () => {
    const { method, url, headers } = request;
    response.end(JSON.stringify({ method, url, headers, body: Buffer.concat(pieces).toString() }));
  });
}

/** Starts Debian's php-fpm with two processes. `pool` is more lines for its config. */
export async function phpFpm({ socket, pool = '' } = {}) {
  const folder = makeTree();
  const path = socket ?? join(folder, 'fpm.sock');
  const lines = ['[global]', `error_log=${folder}/log`, '[www]', `listen=${path}`, 'listen.mode=0666'];
  if (process.getuid() === 0) lines.push('user=nobody', 'group=nogroup');
  writeFileSync(join(folder, 'fpm.conf'), [...lines, 'pm=static', 'pm.max_children=2', pool, ''].join('\n'));
  const child = spawn(PHP_FPM, ['-F', '-y', join(folder, 'fpm.conf')], { stdio: 'ignore' });
  const exited = new Promise((resolve) => child.on('close', resolve));
  const stop = () => child.kill() && exited;
  stops.push(stop);
  await until(() => existsSync(path));
  return { address: `unix:${path}`, stop };
}

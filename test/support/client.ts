import { request } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export { freePort } from './ports.mjs';
export { sleep };

/** One request on a connection of its own. The path is sent as it is written. */
export function fetchFrom(port, path, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const sent = request({ host: '127.0.0.1', port, path, agent: false, ...options }, (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('error', reject);
      response.on('end', () => {
        const bytes = Buffer.concat(chunks);
        resolve({ status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() });
      });
    });
    sent.on('error', reject);
    sent.end(body);
  });
}

export function open(port, options = {}) {
  return new Promise((resolve, reject) => {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true, ...options }, () => resolve(socket));
    socket.on('error', reject);
  });
}

/** All that arrives until the connection closes, one character a byte. */
export function readAll(socket) {
  return new Promise((resolve) => {
    let text = '';
    socket.on('data', (chunk) => {
      text += chunk.toString('latin1');
    });
    socket.on('close', () => resolve(text));
    socket.resume();
  });
}

/** Sends each piece as a packet of its own and reads until the server closes. */
export async function exchange(port, ...pieces) {
  const socket = await open(port);
  const all = readAll(socket);
  for (const [index, piece] of pieces.entries()) {
    if (index > 0) await sleep(2);
    socket.write(piece, 'latin1');
  }
  return all;
}

/** Waits until `check` gives something true, and returns that. */
export async function until(check, milliseconds = 15_000) {
  const deadline = Date.now() + milliseconds;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${check}`);
    await sleep(20);
  }
}

import { createServer } from 'node:net';

// A port that the kernel chose could go to another test before its server starts. So these lie below the kernel's
// range, and each of Vitest's workers has a share of its own.

const LOWEST = 20_000;
const SHARES = 6;
const SHARE = 2000;
const first = LOWEST + (Number(process.env.VITEST_POOL_ID ?? 0) % SHARES) * SHARE;
let next = Math.floor(Math.random() * SHARE);

function isFree(port) {
  return new Promise((resolve) => {
    const server = createServer().on('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

export async function freePort() {
  for (let tries = 0; tries < SHARE; tries += 1) {
    const port = first + (next++ % SHARE);
    if (await isFree(port)) return port;
  }
  throw new Error(`no port is free from ${first} to ${first + SHARE - 1}`);
}

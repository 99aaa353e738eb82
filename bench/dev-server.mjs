// Measures the built dev server: the time to its first reply, and a listing of 50,000 files.
// An argument names the anyhttpd.js of another build, whose first reply is timed in the same rounds.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../dist/anyhttpd.js', import.meta.url));
const OTHER_BIN = process.argv[2];
const STARTS = 41;
const LISTINGS = 5;
const FILES = 50_000;

const median = (times) => Math.round(times.toSorted((left, right) => left - right)[times.length >> 1]);

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function download(url) {
  const [reply] = await once(get(url, { agent: false }), 'response');
  if (reply.statusCode !== 200) throw new Error(`${url} gave ${reply.statusCode}`);
  await once(reply.resume(), 'end');
}

async function withServer(folder, work, bin = BIN) {
  const server = spawn(process.execPath, [bin, folder, '-q', '-p', '0'], { stdio: ['ignore', 'pipe', 'inherit'] });
  try {
    const [banner] = await once(server.stdout, 'data');
    return await work(`http://127.0.0.1:${/localhost:(\d+)/.exec(banner)[1]}`);
  } finally {
    server.kill();
  }
}

/** The time of the listing, and of the slowest small request made meanwhile. */
async function listUnderWatch(url) {
  let done = false;
  const listing = timed(() => download(`${url}/many/`)).finally(() => {
    done = true;
  });
  let slowest = 0;
  while (!done) slowest = Math.max(slowest, await timed(() => download(url)));
  return [await listing, slowest];
}

const folder = mkdtempSync(join(tmpdir(), 'anyhttpd-measure-'));
try {
  writeFileSync(join(folder, 'index.html'), 'Hello');
  const [bare, served, other] = [[], [], []];
  for (let round = 0; round < STARTS; round += 1) {
    bare.push(await timed(() => once(spawn(process.execPath, ['-e', '0']), 'exit')));
    served.push(await timed(() => withServer(folder, download)));
    if (OTHER_BIN) other.push(await timed(() => withServer(folder, download, OTHER_BIN)));
  }
  console.log(`bare Node ${median(bare)} ms, first reply ${median(served)} ms`);
  if (OTHER_BIN) console.log(`first reply of the other build ${median(other)} ms`);

  mkdirSync(join(folder, 'many'));
  for (let number = 0; number < FILES; number += 1) writeFileSync(join(folder, 'many', `photo-${number}.jpg`), '');
  const rounds = [];
  await withServer(folder, async (url) => {
    while (rounds.length < LISTINGS) rounds.push(await listUnderWatch(url));
  });
  const [listing, wait] = [0, 1].map((column) => median(rounds.map((round) => round[column])));
  console.log(`listing of ${FILES} files ${listing} ms, slowest other request meanwhile ${wait} ms`);
} finally {
  rmSync(folder, { recursive: true });
}

// Measures createMiddleware beside sirv, each inside node:http in a process of its own. Needs wrk.
import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const ROUNDS = Number(process.env.ROUNDS ?? 5);
const SECONDS = Number(process.env.SECONDS_EACH ?? 2);
const FILES = { '1k.html': 1024, '100k.bin': 102_400, '4m.bin': 4_194_304 };
const LOADS = [...Object.keys(FILES), 'missing'];

/** sirv in its fastest mode, which reads the folder once and never sees a change. */
const MIDDLEWARE = {
  anyhttpd: async (folder) => (await import('../dist/node.js')).createMiddleware(folder),
  sirv: async (folder) => (await import('sirv')).default(folder, { etag: true }),
};

async function serve(name, folder) {
  const middleware = await MIDDLEWARE[name](folder);
  let requests = 0;
  const server = createServer((request, response) => {
    requests += 1;
    middleware(request, response, () => response.end('next'));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  process.on('message', () => process.send({ requests, ...process.cpuUsage() }));
  process.on('disconnect', () => process.exit());
  process.send(server.address().port);
}

async function countersOf(child) {
  child.send('count');
  return (await once(child, 'message'))[0];
}

/** The server's CPU time for one request, in microseconds. */
async function measure({ child, port }, path, seconds) {
  const before = await countersOf(child);
  const { stdout } = await promisify(execFile)('wrk', [
    '-t1',
    '-c32',
    `-d${seconds}s`,
    `http://127.0.0.1:${port}/${path}`,
  ]);
  if (stdout.includes('Non-2xx')) throw new Error(`/${path} was refused`);
  const after = await countersOf(child);
  return (after.user + after.system - before.user - before.system) / (after.requests - before.requests);
}

async function start(name, folder) {
  const child = fork(process.argv[1], [name, folder]);
  const [port] = await once(child, 'message');
  for (const [file, size] of Object.entries(FILES)) {
    const { byteLength } = await (await fetch(`http://127.0.0.1:${port}/${file}`)).arrayBuffer();
    if (byteLength !== size) throw new Error(`${name} sent ${byteLength} bytes of ${file}`);
  }
  return { child, port };
}

const median = (values) => values.toSorted((left, right) => left - right)[values.length >> 1];

async function compare() {
  const folder = mkdtempSync(join(tmpdir(), 'anyhttpd-middleware-'));
  const servers = [];
  try {
    for (const [file, size] of Object.entries(FILES)) {
      writeFileSync(join(folder, file), Buffer.alloc(size, 'text '));
      utimesSync(join(folder, file), 1e9, 1e9);
    }
    for (const name of Object.keys(MIDDLEWARE)) servers.push(await start(name, folder));
    console.log('| Request | anyhttpd, µs | sirv, µs | Ratio |\n|---|---|---|---|');
    for (const path of LOADS) {
      const times = servers.map(() => []);
      for (const server of servers) await measure(server, path, SECONDS);
      for (let round = 0; round < ROUNDS; round += 1) {
        for (const [index, server] of servers.entries()) times[index].push(await measure(server, path, SECONDS));
      }
      const [ours, theirs] = times.map(median);
      console.log(`| ${path} | ${ours.toFixed(1)} | ${theirs.toFixed(1)} | ${(theirs / ours).toFixed(2)} |`);
    }
  } finally {
    for (const { child } of servers) child.kill();
    rmSync(folder, { recursive: true });
  }
}

await (process.argv[2] ? serve(process.argv[2], process.argv[3]) : compare());

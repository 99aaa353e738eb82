import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../../support/ports.mjs';
import { withClient } from './s3.mjs';

const SERVICES = ['master', 'volume', 'filer', 's3'];
const IDENTITY = { name: 'test', credentials: [{ accessKey: 'test', secretKey: 'test' }], actions: ['Admin'] };

async function listen(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

/**
 * SeaweedFS on loopback, which checks signatures and heeds conditional writes. As with `startS3`, `calls` grows
 * with each request and `intercept` may delay one or answer it. `loseReply` drops the replies that it picks.
 * Its `bucket` is ready for use.
 */
export async function startSeaweed() {
  const folder = mkdtempSync(join(tmpdir(), 'anyhttpd-seaweed-'));
  const ports = await Promise.all(Array.from({ length: 2 * SERVICES.length }, freePort));
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities: [IDENTITY] }));
  const flags = [
    ...['-ip=127.0.0.1', '-ip.bind=127.0.0.1', '-master.telemetry=false', '-master.peers=none', `-dir=${folder}`],
    ...['-volume.max=1000', '-master.volumeSizeLimitMB=64', '-volume.minFreeSpace=0'],
    ...['-s3', `-s3.config=${folder}/s3.json`, '-s3.port.iceberg=0'],
    ...['filer', 's3'].map((name) => `-${name}.localSocket=${folder}/${name}.sock`),
    ...SERVICES.flatMap((name, index) => [`-${name}.port=${ports[index]}`, `-${name}.port.grpc=${ports[index + 4]}`]),
  ];
  const child = spawn('weed', ['server', ...flags], { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  child.stderr.on('data', (text) => {
    log = (log + text).slice(-4000);
  });
  const exited = once(child, 'close');
  const s3 = { calls: [], intercept: undefined, loseReply: undefined };
  const relay = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const call = `${method} ${url.replace(/[?&]x-id=\w+/, '')}`;
    s3.calls.push(call);
    if (await s3.intercept?.(call, response)) return;
    const outgoing = request({ host: '127.0.0.1', port: ports[3], method, path: url, headers }, (reply) => {
      if (s3.loseReply?.(call)) response.destroy();
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    incoming.pipe(outgoing.on('error', () => response.destroy()));
  });
  withClient(s3, `http://127.0.0.1:${relay.address().port}`, async () => {
    child.kill('SIGKILL');
    await exited;
    relay.close().closeAllConnections();
    rmSync(folder, { recursive: true, force: true });
  });
  for (const deadline = Date.now() + 90_000; ; await sleep(100)) {
    try {
      s3.bucket = await s3.newBucket();
      // The master makes no further volume in its first 15 s, which holds up the second upload.
      for (const key of ['first', 'second']) await s3.put(s3.bucket, key, key);
      return s3;
    } catch (error) {
      if (child.exitCode === null && Date.now() < deadline) continue;
      await s3.stop();
      throw new Error(`SeaweedFS did not start (${error.message}): ${log}`);
    }
  }
}

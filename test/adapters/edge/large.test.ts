import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { beforeAll, expect } from 'vitest';
import { fetchFrom, sleep } from '../../support/client.ts';
import { addFiles } from '../../support/files.ts';
import { itNeeds } from '../../support/needs.ts';
import { peakMegabytes, workerdPid } from './rig/processes.mjs';
import { startWorker } from './rig/worker.mjs';
import { keep, makeSite, plainConfig } from './site.ts';

const SIZE = 200_000_000;
let site;
let digest;
beforeAll(async () => {
  const content = Buffer.alloc(SIZE, 'seventeen letters');
  digest = createHash('sha1').update(content).digest('hex');
  site = await makeSite(plainConfig(), { 'www/film.mp4': content, 'www/small.txt': 'small' });
});

/** The client holds back at first, which a server without back pressure would make up for in memory. */
async function expectFlatMemory(server, pid) {
  expect((await server.fetch('/small.txt')).text).toBe('small');
  const before = peakMegabytes(pid);
  const [response] = await once(get({ host: '127.0.0.1', port: server.port, path: '/film.mp4' }), 'response');
  await sleep(1000);
  const hash = createHash('sha1');
  for await (const chunk of response) hash.update(chunk);
  expect([response.headers['content-length'], hash.digest('hex')]).toEqual([String(SIZE), digest]);
  expect(peakMegabytes(pid) - before).toBeLessThan(80);
}

itNeeds('/proc/self')('200 MB stream through the Lambda in flat memory', async () => {
  await site.sync();
  const lambda = await site.lambda();
  await expectFlatMemory(lambda, lambda.pid);
});

itNeeds('/proc/self')('200 MB stream through the Worker in flat memory', async () => {
  // The local R2 lives in the same process, and reads an object ahead if it was uploaded in parts.
  const { out } = await site.build('workers');
  const put = 'await SITE.put(new URL(request.url).pathname.slice(1), request.body)';
  addFiles(out, { 'fill.js': `export default { fetch: async (request, { SITE }) => Response.json(${put}) };` });
  const filler = await startWorker(out, { SITE: site.bucket }, 'fill.js');
  for (const key of ['www/film.mp4', 'www/small.txt']) {
    await fetchFrom(filler.port, `/${key}`, { method: 'PUT', body: readFileSync(`${site.root}/${key}`) });
  }
  await filler.stop();
  await expectFlatMemory(keep(await startWorker(out, { SITE: site.bucket })), workerdPid());
});

import { join } from 'node:path';
import { Miniflare } from 'miniflare';

/** Runs a built folder in workerd, on the local R2 that `sync --local` fills. `log` grows with its console. */
export async function startWorker(folder, r2Buckets = { SITE: 'anyhttpd-site' }, entry = 'worker.js', bindings = {}) {
  const worker = { log: '' };
  const miniflare = new Miniflare({
    modules: true,
    modulesRoot: folder,
    modulesRules: [{ type: 'ESModule', include: ['**/*.js'] }],
    scriptPath: join(folder, entry),
    compatibilityDate: '2026-04-01',
    host: '127.0.0.1',
    cf: false,
    r2Buckets,
    bindings,
    defaultPersistRoot: join(folder, '.wrangler/state/v3'),
    handleRuntimeStdio(...outputs) {
      for (const output of outputs) {
        output.on('data', (text) => {
          worker.log += text;
        });
      }
    },
  });
  return Object.assign(worker, {
    port: Number((await miniflare.ready).port),
    /** For a URL of any scheme and host; nothing leaves the machine. */
    dispatch: (url, request) => miniflare.dispatchFetch(url, { ...request, redirect: 'manual' }),
    bucket: (binding = 'SITE') => miniflare.getR2Bucket(binding),
    /** Takes what the S3 server's `contents` gives. */
    async fill(objects, binding = 'SITE') {
      const bucket = await miniflare.getR2Bucket(binding);
      const put = ([key, { bytes, metadata }]) => bucket.put(key, new Uint8Array(bytes), { customMetadata: metadata });
      await Promise.all(Object.entries(objects).map(put));
    },
    stop: () => miniflare.dispose(),
  });
}

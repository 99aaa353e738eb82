import { existsSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { type R2Binding, r2Bucket, SITE_BINDING } from '../../storage/bucket/r2.ts';
import { COMPATIBILITY_DATE } from '../build/workers-folder.ts';
import type { Destination, Metadata } from './destination.ts';

const CALL_MILLISECONDS = 60_000;

interface WritableBinding extends R2Binding {
  put(key: string, bytes: Uint8Array, options: { customMetadata: Metadata } | { onlyIf: object }): Promise<unknown>;
  delete(key: string): Promise<void>;
  createMultipartUpload(
    key: string,
    options: { customMetadata: Metadata },
  ): Promise<{
    uploadPart(number: number, bytes: Uint8Array): Promise<unknown>;
    complete(parts: unknown[]): Promise<unknown>;
    abort(): Promise<void>;
  }>;
}

interface Wrangler {
  getPlatformProxy(options: {
    configPath: string;
    persist: { path: string };
  }): Promise<{ env: Record<typeof SITE_BINDING, WritableBinding>; dispose(): Promise<void> }>;
}

/** The user's own, since only the same version is sure to read the state that it writes. */
export function loadWrangler(project: string): Wrangler {
  const programs = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'wrangler'));
  const installed = programs.filter((program) => existsSync(program)).map((program) => realpathSync(program));
  for (const beside of [resolve(project, 'package.json'), resolve('package.json'), ...installed]) {
    const requireThere = createRequire(beside);
    try {
      requireThere.resolve('wrangler');
    } catch {
      continue;
    }
    return requireThere('wrangler');
  }
  throw new Error(
    `--local needs wrangler, and none is in ${project}, here or on the PATH; run: npm install -D wrangler`,
  );
}

/** The bucket that `wrangler dev` sees when it runs in `project`. */
export async function localR2(name: string, project: string): Promise<Destination> {
  if (!existsSync(project)) throw new Error(`--local ${project}: no such folder; run anyhttpd build workers first`);
  // Filling a local bucket gives no cause to call Cloudflare.
  for (const name of ['WRANGLER_SEND_METRICS', 'WRANGLER_SEND_ERROR_REPORTS', 'CLOUDFLARE_CF_FETCH_ENABLED']) {
    process.env[name] = 'false';
  }
  const wrangler = loadWrangler(project);
  // The project's own config could bind a remote bucket.
  const scratch = mkdtempSync(join(tmpdir(), 'anyhttpd-'));
  process.once('exit', () => rmSync(scratch, { recursive: true, force: true }));
  const configPath = join(scratch, 'wrangler.json');
  const buckets = [{ binding: SITE_BINDING, bucket_name: name }];
  writeFileSync(
    configPath,
    JSON.stringify({ name: 'sync', compatibility_date: COMPATIBILITY_DATE, r2_buckets: buckets }),
  );
  const proxy = await wrangler.getPlatformProxy({
    configPath,
    persist: { path: resolve(project, '.wrangler/state/v3') },
  });
  return r2Destination(proxy.env[SITE_BINDING], () => proxy.dispose());
}

/** Wrangler's proxy for a binding cannot take a view into a larger buffer, so bytes are copied. */
export function r2Destination(binding: WritableBinding, close: () => Promise<void>): Destination {
  return {
    bucket: r2Bucket(() => binding, CALL_MILLISECONDS),
    put: async (key, bytes, customMetadata) => void (await binding.put(key, new Uint8Array(bytes), { customMetadata })),
    async putIf(key, bytes, etag) {
      const onlyIf = etag === undefined ? { etagDoesNotMatch: '*' } : { etagMatches: etag };
      return (await binding.put(key, new Uint8Array(bytes), { onlyIf })) !== null;
    },
    async startMultipart(key, customMetadata) {
      const upload = await binding.createMultipartUpload(key, { customMetadata });
      const parts: unknown[] = [];
      return {
        async put(number, bytes) {
          parts[number - 1] = await upload.uploadPart(number, new Uint8Array(bytes));
        },
        complete: async () => void (await upload.complete(parts)),
        abort: () => upload.abort(),
      };
    },
    relabel: async () => false,
    remove: (key) => binding.delete(key),
    close,
  };
}

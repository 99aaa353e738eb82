import { LRUCache } from 'lru-cache';
import type { SharedCache } from '../../storage/releases/objects.ts';
import type { WorkerContext } from './worker.ts';

/** A larger copy might not end in the 30 seconds that a Worker gets after its reply. */
const LARGEST_OBJECT = 64 * 1024 * 1024;
const RETRY_MILLISECONDS = 3_600_000;

/** A cache with a name of its own is apart from the one that answers visitors, so no URL leads to these. */
function openCache(): Promise<Cache> {
  return caches.open('anyhttpd-objects');
}

function urlOf(hash: string): string {
  return `https://anyhttpd.invalid/${hash}`;
}

/** Cloudflare's Cache API, by content hash. Where it stores nothing, as behind Access, every read goes to R2. */
export function dataCentreCache(): (context: WorkerContext) => SharedCache {
  // Copying a large object costs a read, which must not recur where the cache keeps nothing.
  const copied = new LRUCache<string, number>({ max: 1024 });

  const match: SharedCache['match'] = async (hash, size, { start, length }) => {
    if (size > LARGEST_OBJECT) return undefined;
    const headers: HeadersInit = length === size ? {} : { range: `bytes=${start}-${start + length - 1}` };
    try {
      const response = await (await openCache()).match(new Request(urlOf(hash), { headers }));
      if (response?.ok && response.headers.get('content-length') === String(length)) return response.body ?? undefined;
      await response?.body?.cancel();
    } catch {
      // The bucket has it too.
    }
    return undefined;
  };

  async function store(...[hash, size, content]: Parameters<SharedCache['put']>): Promise<void> {
    const headers = { 'cache-control': 'max-age=31536000, no-transform', 'content-length': String(size) };
    const body = typeof content === 'function' ? await content() : content;
    await (await openCache()).put(urlOf(hash), new Response(body, { headers }));
  }

  return (context) => ({
    match,
    put(hash, size, content) {
      if (typeof content === 'function') {
        if (size > LARGEST_OBJECT || Date.now() - (copied.get(hash) ?? 0) < RETRY_MILLISECONDS) return;
        copied.set(hash, Date.now());
      }
      context.waitUntil(store(hash, size, content).catch(() => {}));
    },
  });
}

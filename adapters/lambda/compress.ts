import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { readStart } from '../../storage/answer.ts';
import type { Compressor } from '../edge/answers.ts';

const LARGEST_FILE = 4 * 1024 * 1024;
const CACHE_BYTES = 16 * 1024 * 1024;
/** As on the daemon, so that one entity tag means the same bytes. */
const BROTLI_QUALITY = 5;

/** A Lambda has one request at a time, so compressing in line holds up nobody else. */
export function compressor(): Compressor {
  const cache = new LRUCache<string, Uint8Array>({
    max: 4096,
    maxSize: CACHE_BYTES,
    sizeCalculation: (bytes) => bytes.length,
  });
  return async (storage, { path, info, coding }) => {
    if (info.size > LARGEST_FILE) return undefined;
    const key = `${coding} ${info.version} ${path}`;
    let packed = cache.get(key);
    if (!packed) {
      const plain = await readStart(storage, path, info, info.size);
      const params = {
        [constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY,
        [constants.BROTLI_PARAM_SIZE_HINT]: info.size,
      };
      // The copy lets go of zlib's larger buffer.
      packed = new Uint8Array(coding === 'br' ? brotliCompressSync(plain, { params }) : gzipSync(plain));
      cache.set(key, packed);
    }
    return packed;
  };
}

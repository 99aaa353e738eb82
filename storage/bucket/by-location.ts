import { isBucketPath } from '../../core/text/paths.ts';
import { type Storage, StorageFailure } from '../storage.ts';
import { splitBucketUrl } from './layout.ts';

/** A Location may take its bucket's name from the client's Host. */
const MOST_BUCKETS = 1024;

/** One Storage for every path of a config: `s3://NAME/…` goes to `open(NAME)`, and the rest to `mirror`. */
export function byLocation(open: (bucket: string) => Storage, mirror?: Storage): Storage {
  const opened = new Map<string, Storage>();

  function locate(path: string): { storage: Storage; base: string; rest: string } {
    if (!isBucketPath(path)) {
      if (!mirror) throw new StorageFailure(502, `${path} lies in no bucket`);
      return { storage: mirror, base: '', rest: path };
    }
    const { bucket, prefix } = splitBucketUrl(path);
    const storage = opened.get(bucket) ?? open(bucket);
    if (opened.size < MOST_BUCKETS) opened.set(bucket, storage);
    return { storage, base: `s3://${bucket}`, rest: `/${prefix}` };
  }

  return {
    async stat(path) {
      const { storage, rest } = locate(path);
      return storage.stat(rest);
    },
    async statFiles(paths) {
      return Promise.all(
        paths
          .map(locate)
          .map(async ({ storage, rest }) =>
            storage.statFiles ? (await storage.statFiles([rest]))[0] : storage.stat(rest),
          ),
      );
    },
    async list(path) {
      const { storage, base, rest } = locate(path);
      const entries = await storage.list(rest);
      return entries.map((entry) => (base && entry.target ? { ...entry, target: base + entry.target } : entry));
    },
    async read(path, info, span) {
      const { storage, rest } = locate(path);
      return storage.read(rest, info, span);
    },
    async resolve(path) {
      const { storage, base, rest } = locate(path);
      const real = await storage.resolve(rest);
      return real === rest ? path : real && base + real;
    },
  };
}

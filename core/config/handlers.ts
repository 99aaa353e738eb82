import { memoByIdentity } from '../text/memo.ts';
import type { Handler, Mount } from './model.ts';

const newestOfEachSuffix = memoByIdentity((handlers: Record<string, Handler>) => {
  const entries = Object.entries(handlers);
  const newest = new Map(entries.map((entry) => [entry[0].toLowerCase(), entry]));
  return newest.size === entries.length ? handlers : Object.fromEntries(newest.values());
});

/** Where case does not count, keeps the later of `HTML` and `html`, so that the order of a table means nothing. */
export function withDistinctSuffixes(mount: Mount): Mount {
  return mount.handlers && !mount.typesMatchCase ? { ...mount, handlers: newestOfEachSuffix(mount.handlers) } : mount;
}

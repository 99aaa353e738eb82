import type { Handler } from '../config/model.ts';
import { memoByIdentity } from '../text/memo.ts';
import { relativeTo } from '../text/paths.ts';
import type { Plan } from './plan.ts';
import type { Visit } from './visit.ts';

// An alias does not inherit FastCGI from the alias above it, and one that is added for a
// password or a cache lifetime would send the application's source.

const fastCgiSuffixes = memoByIdentity((handlers: Record<string, Handler>) =>
  Object.keys(handlers).filter((suffix) => suffix !== '*' && 'fastcgi' in (handlers[suffix] ?? {})),
);

/** The Locations in which FastCGI runs files, by their suffix in lower case. */
const applicationsOf = memoByIdentity(({ config }: Plan) => {
  const folders = new Map<string, Set<string>>();
  for (const { sites } of config.servers) {
    for (const { handlers, locations = [], userDirectory } of sites.flatMap((site) => site.mounts)) {
      for (const suffix of handlers && !userDirectory ? fastCgiSuffixes(handlers) : []) {
        const known = folders.get(suffix.toLowerCase()) ?? new Set();
        for (const location of locations) known.add(location);
        folders.set(suffix.toLowerCase(), known);
      }
    }
  }
  return folders;
});

/** Whether any alias of the config would have FastCGI run this file, or the file that it is a compressed copy of. */
export function isApplicationSource(visit: Visit, path: string): boolean {
  const applications = applicationsOf(visit.plan);
  if (applications.size === 0) return false;
  const name = path.toLowerCase().replace(/\.(gz|br|zst)$/, '');
  for (const [suffix, folders] of applications) {
    if (!name.endsWith(suffix)) continue;
    for (const folder of folders) if (relativeTo(visit.expand(folder), path) !== undefined) return true;
  }
  return false;
}

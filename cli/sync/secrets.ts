import { mountsOf } from '../../core/config/canonical.ts';
import type { Config } from '../../core/config/model.ts';
import { parentOf } from '../../core/text/paths.ts';
import { resolveOnDisk } from '../../storage/disk-facts.ts';
import type { Sighting, SiteDisk } from './site-disk.ts';

const KEY_SNIFF_BYTES = 16_384;
/** Bundles put the certificate first, and OpenSSL puts attributes before either. */
const KEY_FILE = /^\s*(?=-----BEGIN |Bag Attributes).*-----BEGIN [A-Z ]*PRIVATE KEY( BLOCK)?-----/s;
const ROTATED = '([.-]\\d[\\d.-]*|\\.old)?(\\.(gz|bz2|xz|zst))?';

function literally(text: string): string {
  return text.replace(/[^\w%]/g, '\\$&');
}

/** Tells what a file is, if it is one that stays at home even where the daemon would serve it. */
export function secretFinder(
  config: Config,
  configFile: string,
  disk: SiteDisk,
): (seen: Sighting) => string | undefined {
  // Some of these are opened before the chroot and some after it.
  const placesOf = (path: string): string[] =>
    [resolveOnDisk(path), disk.look(path)?.file].filter((place) => place !== undefined);
  const reachable = (path: string): string[] => {
    try {
      return placesOf(path);
    } catch {
      // What may not be looked at cannot be uploaded either.
      return [];
    }
  };

  const keys = config.servers.flatMap((server) => [server, ...server.sites].map((node) => node.certificateKey));
  const exact = new Map([[resolveOnDisk(configFile), 'the config']]);
  for (const key of new Set(keys)) for (const place of key ? reachable(key) : []) exact.set(place, 'a private key');

  const logs = [config.log, config.errorLog, ...mountsOf(config).map((mount) => mount.childLog)];
  const logPatterns = [...new Set(logs)].flatMap((log) => {
    if (!log?.includes('/')) return [];
    for (const place of reachable(log)) exact.set(place, 'a log');
    // A log's name may hold strftime fields, in its folders too.
    const fixed = parentOf(log.replace(/%.*/s, '%'));
    const rest = log.slice(fixed.length).replace(/^\//, '');
    const name = literally(rest).replace(/%[YymdHMSjUWVGuws]|(%.)/g, (_, worded) => (worded ? '[\\w:+-]+' : '\\d+'));
    return reachable(fixed).map((folder) => new RegExp(`^${literally(folder.replace(/\/$/, ''))}/${name}${ROTATED}$`));
  });

  return (seen) => {
    if (exact.has(seen.file)) return exact.get(seen.file);
    if (logPatterns.some((pattern) => pattern.test(seen.file))) return 'a log';
    return KEY_FILE.test(disk.start(seen, KEY_SNIFF_BYTES).toString('latin1')) ? 'a private key' : undefined;
  };
}

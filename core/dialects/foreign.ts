import type { Settings } from '../config/model.ts';
import { type Place, type Report, sourceOf, type Word } from '../config/report.ts';
import { resolvePath } from '../text/paths.ts';

// What the compilers for thttpd, Boa and Hydra have in common.

export function sourcesOf(places: Record<string, Place | undefined>): Record<string, string> {
  const known = Object.entries(places).flatMap(([name, place]) => (place?.line ? [[name, sourceOf(place)]] : []));
  return Object.fromEntries(known);
}

/** These servers run as root when told to, and join the user's other groups. */
export function identityOf(user: string | undefined): Partial<Settings> {
  return { user, allowRoot: user === undefined || user === 'root' || user === '0', supplementaryGroups: true };
}

/** These servers take `%` in a log's name as it stands. */
export function logFile(base: string, name: string): string {
  return resolvePath(base, name).replaceAll('%', '%%');
}

/** Whether the router would take part of `path` for the host's name or address. */
export function hasPlaceholder(path: string): boolean {
  return /\*|\$address/.test(path);
}

export function refusePlaceholder(report: Report, place: Place, root: string): void {
  if (hasPlaceholder(root))
    report.error(place, `virtual hosts cannot lie under ${root}, whose name holds * or $address`);
}

export function checkKeyPair(report: Report, certificate: Word | undefined, key: Word | undefined): void {
  if (certificate && !key) report.error(certificate, 'a certificate needs its key', 'both may name the same file');
  if (key && !certificate) report.error(key, 'a key needs its certificate');
}

import { type Pointer, RELEASE_FORMAT, type ReleaseRecord } from '../../storage/releases/format.ts';
import { RECHECK_MILLISECONDS } from '../../storage/releases/live-release.ts';
import { messageOf } from '../../storage/storage.ts';
import { warnOnStandardError as warn } from '../load-config.ts';
import { counted, sizeText } from '../sync/progress.ts';
import type { Transfer } from '../sync/upload.ts';
import { catalogueOf } from './catalogue.ts';
import { entriesUnder, hasSameRules, recentAssets } from './earlier.ts';
import { hasSameContent, isFolder } from './manifest.ts';
import { type LoadedRelease, objectsOf, type ReleaseStore } from './store.ts';

export const MOST_KEPT = 100;

export interface Retention {
  /** Releases that stay, the live one included. Their hashed assets stay reachable. */
  keep: number;
  /** Seconds for which any other stays after it was live, for downloads under way. */
  grace: number;
}

export interface Changes {
  added: string[];
  changed: string[];
  removed: string[];
  rules: boolean;
}

export function changesBetween(live: LoadedRelease | undefined, next: LoadedRelease): Changes {
  const filesOf = (entries: LoadedRelease['entries']): LoadedRelease['entries'] =>
    new Map([...entries].filter(([, entry]) => !isFolder(entry)));
  const before = filesOf(live ? entriesUnder(next.manifest.root, live) : new Map());
  const after = filesOf(next.entries);
  const changed = [...after.values()].filter((entry) => {
    const earlier = before.get(entry.path);
    return earlier && !(hasSameContent(earlier, entry) && earlier.mode === entry.mode && earlier.link === entry.link);
  });
  return {
    added: [...after.keys()].filter((path) => !before.has(path)),
    changed: changed.map(({ path }) => path),
    removed: [...before.keys()].filter((path) => !after.has(path)),
    rules: live !== undefined && !hasSameRules(live.manifest, next.manifest),
  };
}

/** Prints a line for each file, and gives the totals in words. */
export function tellChanges({ added, changed, removed, rules }: Changes, { progress }: Transfer): string {
  const kinds = Object.entries({ added, changed, removed });
  for (const [verb, paths] of kinds) for (const path of paths) progress.say(`${verb} ${path}`);
  return kinds.map(([verb, { length }]) => `${length} ${verb}`).join(', ') + (rules ? ', and another config' : '');
}

/** Makes `next` the live release. Gives the function that then collects, and tells what it did. */
export async function switchTo(
  store: ReleaseStore,
  record: ReleaseRecord,
  next: LoadedRelease,
  { keep, grace }: Retention,
): Promise<() => Promise<string | undefined>> {
  const now = Date.now();
  const others = (store.pointer?.releases ?? [])
    .filter(({ id }) => id !== record.id && store.releases.has(id))
    .map((other) => ({ ...other, retired: other.retired ?? now }))
    .filter(({ retired }, index) => index < keep - 1 || now - retired < grace * 1000)
    .slice(0, MOST_KEPT - 1);
  const recent = others.slice(0, keep - 1).flatMap(({ id }) => store.releases.get(id) ?? []);
  const assets = recentAssets(next, recent).filter(({ object }) => !object || store.has(object));
  const catalogue = catalogueOf(assets, { indexNames: [], pinnedNames: [], absent: [], paths: new Set() }, store);
  const releases: Pointer['releases'] = [{ ...record, retired: undefined }, ...others];
  const lastId = Math.max(record.id, store.pointer?.lastId ?? 0);
  await store.switchTo({ format: RELEASE_FORMAT, lastId, keep, releases, manifest: next.manifest, recent: catalogue });
  store.releases.set(record.id, next);

  return async () => {
    try {
      const sizes = await store.collect(objectsOf(catalogue, assets));
      const bytes = sizes.reduce((sum, size) => sum + size, 0);
      return sizes.length > 0 ? `Collected ${counted(sizes.length, 'object')} (${sizeText(bytes)}).` : undefined;
    } catch (error) {
      // The release is live, so the command has done its job.
      warn(`warning: old objects stay until the next publish: ${messageOf(error)}`);
      return undefined;
    }
  };
}

export function liveNotice(id: number): string {
  return `Release ${id} is live; every server has it within ${(2 * RECHECK_MILLISECONDS) / 1000} s.`;
}

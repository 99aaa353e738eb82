import { nameFromOctets, nameToOctets, utf8 } from '../../core/text/names.ts';
import { relativeTo, resolvePath, trimSlashes } from '../../core/text/paths.ts';
import { StorageFailure } from '../storage.ts';

/** How paths become keys: `root` is taken off the front, and `prefix` is put there. */
export interface Layout {
  /** Empty, or ending in a slash. */
  prefix: string;
  root: string;
}

/** The object in each folder that holds its facts. It is never served or listed. */
export const MARKER_NAME = '.anyhttpd-folder';
/** Holds all that `publish` writes. A mirror neither serves nor deletes it. */
export const RELEASES_FOLDER = '.anyhttpd-releases';
const LONGEST_KEY = 1024;

export function layoutOf(prefix = '', root = '/'): Layout {
  const bare = trimSlashes(prefix).replace(/^\/+/, '');
  return { prefix: bare && `${bare}/`, root: resolvePath('/', root) };
}

export function splitBucketUrl(url: string): { bucket: string; prefix: string } {
  const [, bucket, prefix = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/s.exec(url) ?? [];
  if (!bucket) throw new Error(`${url} does not have the form s3://BUCKET or s3://BUCKET/PREFIX`);
  return { bucket, prefix };
}

export function isReleaseKey(key: string): boolean {
  return `/${key}/`.includes(`/${RELEASES_FOLDER}/`);
}

// Keys must be UTF-8, so a stray byte becomes one of U+EF80 to U+EFFF. A name that really holds
// such a character has that character's bytes treated alike, so no two names share a key.
const PRIVATE_USE_BASE = 0xef00;

export function escapeName(name: string): string {
  return name.replace(/[\udc80-\udcff\uef80-\uefff]/gu, (character) =>
    nameToOctets(character).replace(/./gs, (octet) => String.fromCharCode(PRIVATE_USE_BASE + octet.charCodeAt(0))),
  );
}

export function unescapeName(escaped: string): string {
  return escaped.replace(/[\uef80-\uefff]+/g, (run) =>
    nameFromOctets(run.replace(/./g, (character) => String.fromCharCode(character.charCodeAt(0) - PRIVATE_USE_BASE))),
  );
}

/** Has no final slash, and is empty for the top of a bucket. */
export function keyOf({ prefix, root }: Layout, path: string): string {
  const relative = relativeTo(root, resolvePath('/', path));
  // Calling it missing could pass over a password file.
  if (relative === undefined) throw new StorageFailure(502, `${path} lies outside ${root}, the bucket's root`);
  return trimSlashes(prefix + escapeName(relative));
}

/** What every key in the folder `key` starts with. */
export function inside(key: string): string {
  return key && `${key}/`;
}

export function isPossibleKey(key: string): boolean {
  return key !== '' && utf8(key).length <= LONGEST_KEY;
}

import { posix } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { nameOf, parentOf } from '../../core/text/paths.ts';
import { encodeFacts } from '../../storage/bucket/facts.ts';
import { inside, isPossibleKey, keyOf, type Layout, MARKER_NAME } from '../../storage/bucket/layout.ts';
import { encodeMarker } from '../../storage/bucket/listing.ts';
import { inParallel } from './in-parallel.ts';
import type { Item } from './survey.ts';
import { type Digests, digestsOf, digestsOfBytes, type Payload, payloadOf } from './upload.ts';

const FILES_AT_A_TIME = 8;
const FILES_A_TURN = 256;
const TAG_DIGITS = 32;
const WORLD_READ = 0o004;
const NOTHING = payloadOf(new Uint8Array());

/** A stage starts only when those before it are complete, so no file is ahead of its guards or of what it names. */
export const STAGES = { passwords: 0, guards: 1, media: 2, code: 3, pages: 4, markers: 5 };

const PAGE = /(\.(s?html?|xhtml)|(^|\/)[^./]+)(\.(br|gz|zst))?$/i;
const CODE = /\.([cm]?js|css)(\.(br|gz|zst))?$/i;

/** An object as the bucket should have it. */
export interface Wanted extends Payload, Digests {
  key: string;
  facts: string;
  stage: number;
  /** The marker that repeats this object's facts. */
  marker?: Wanted;
  /** For a marker: the objects whose facts it repeats. */
  entries?: Wanted[];
  item: Item;
}

export function isWithheld({ role, seen }: Item): boolean {
  if (role === 'folder') return !(seen.info.readable && seen.mayEnter);
  if (role === 'password' || role === 'rules') return !(seen.info.readable && seen.info.kind === 'file');
  return role !== 'data' && role !== 'index';
}

/** Where the item is with its links followed, seen from its own folder. */
export function linkOf({ path, real = path }: Item): string | undefined {
  return real === path ? undefined : posix.relative(parentOf(path), real);
}

export function contentOf(item: Item): Payload {
  return item.role === 'folder' || isWithheld(item) ? NOTHING : { content: item.seen, size: item.seen.info.size };
}

/** `seeStart` gets the first part of each file, as it is read. */
export async function digestAll(
  items: Item[],
  signal: AbortSignal,
  seeStart?: (item: Item, bytes: Uint8Array) => void,
): Promise<Map<Item, Digests>> {
  const digests = new Map<Item, Digests>();
  await inParallel(items, FILES_AT_A_TIME, async (item) => {
    // Small files are read without a pause, and a signal needs one.
    if (digests.size % FILES_A_TURN === 0) await nextTurn();
    digests.set(item, await digestsOf(contentOf(item), signal, (bytes) => seeStart?.(item, bytes)));
  });
  return digests;
}

/** The daemon's entity tag is the size and date, which new content can share with the old if a program sets the date. */
function factsOf(item: Item, sha256: string, readable = !isWithheld(item)): string {
  const keepsTag = item.seen.hasOwnDate || item.role === 'folder' || !readable;
  const tag = keepsTag ? item.seen.info.tag : sha256.slice(0, TAG_DIGITS);
  return encodeFacts({
    info: { ...item.seen.info, tag, readable, placeholder: item.role === 'script' },
    link: linkOf(item),
  });
}

function stageOf(item: Item): number {
  const { role, path } = item;
  if (role === 'password') return STAGES.passwords;
  if (isWithheld(item)) return STAGES.guards;
  if (role === 'folder') return STAGES.markers;
  if (role !== 'data' || PAGE.test(path)) return STAGES.pages;
  return CODE.test(path) ? STAGES.code : STAGES.media;
}

export async function objectsFor(items: Item[], layout: Layout, signal: AbortSignal): Promise<Wanted[]> {
  const byPath = new Map<string, Wanted>();
  const digests = await digestAll(items, signal);
  for (const item of items) {
    const own = keyOf(layout, item.path);
    const key = item.role === 'folder' ? inside(own) + MARKER_NAME : own;
    if (!isPossibleKey(key)) throw new Error(`the key for ${item.path} would be empty or longer than 1024 bytes`);
    const { sha256, md5 } = digests.get(item) as Digests;
    const entries = item.role === 'folder' ? [] : undefined;
    const facts = factsOf(item, sha256);
    byPath.set(item.path, { key, facts, stage: stageOf(item), sha256, md5, entries, item, ...contentOf(item) });
  }
  for (const wanted of byPath.values()) {
    const { path } = wanted.item;
    const marker = nameOf(path) ? byPath.get(parentOf(path)) : undefined;
    if (!marker?.entries || isWithheld(marker.item)) continue;
    marker.entries.push(wanted);
    wanted.marker = marker;
  }
  for (const marker of byPath.values()) {
    if (!marker.entries) continue;
    const lineOf = ({ facts, entries, sha256 }: Wanted): string =>
      `${facts}&hash=${entries ? '' : sha256.slice(0, TAG_DIGITS)}`;
    const content = encodeMarker(marker.entries.map((entry) => [nameOf(entry.item.path), lineOf(entry)]));
    Object.assign(marker, payloadOf(content), digestsOfBytes(content));
  }
  return [...byPath.values()];
}

/**
 * What must stand in for a marker while its folder is being filled, if anything: where the marker hides
 * something, or with `closes`, to keep the folder from being listed. It never equals the final marker.
 */
export function interimMarker(marker: Wanted, closes: boolean): Wanted | undefined {
  const { item, entries = [] } = marker;
  const hides = (each: Item): boolean =>
    isWithheld(each) || linkOf(each) !== undefined || (each.seen.info.mode & WORLD_READ) === 0;
  if (!closes && !hides(item) && !entries.some((entry) => hides(entry.item))) return undefined;
  const content = Buffer.concat([marker.content as Uint8Array, Buffer.from('\n')]);
  const facts = closes ? factsOf(item, '', false) : marker.facts;
  return { ...marker, facts, ...payloadOf(content), ...digestsOfBytes(content) };
}

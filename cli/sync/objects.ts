import { posix } from 'node:path';
import type { FileInfo } from '../../core/routing/questions.ts';
import { nameOf, parentOf } from '../../core/text/paths.ts';
import { encodeFacts } from '../../storage/bucket/facts.ts';
import { inside, isPossibleKey, keyOf, type Layout, MARKER_NAME } from '../../storage/bucket/layout.ts';
import { encodeMarker, MOST_LISTED } from '../../storage/bucket/listing.ts';
import type { Item } from './survey.ts';

/** An object as the bucket should have it. */
export interface Wanted {
  key: string;
  facts: string;
  size: number;
  content: Uint8Array | { file: string; info: FileInfo };
  /** A stage starts only when those before it are complete. */
  stage: number;
}

/** Whatever guards or hides a file is in place before that file. */
export const STAGES = { passwords: 0, markers: 1, indexes: 2, files: 3 };

function isWithheld({ role, seen }: Item): boolean {
  if (role === 'folder') return !(seen.info.readable && seen.mayEnter);
  if (role === 'password') return !(seen.info.readable && seen.info.kind === 'file');
  return role !== 'data' && role !== 'index';
}

function factsOf(item: Item): string {
  const { path, real = path } = item;
  const info = { ...item.seen.info, readable: !isWithheld(item), placeholder: item.role === 'script' };
  return encodeFacts({ info, link: real === path ? undefined : posix.relative(parentOf(path), real) });
}

function contentOf(item: Item, children: Item[]): Pick<Wanted, 'content' | 'size' | 'stage'> {
  const { role, seen } = item;
  const withheld = isWithheld(item);
  if (role === 'folder') {
    const listed = withheld || children.length > MOST_LISTED ? [] : children;
    const content = encodeMarker(listed.map((child) => [nameOf(child.path), factsOf(child)]));
    return { content, size: content.length, stage: STAGES.markers };
  }
  const later = withheld ? STAGES.markers : role === 'index' ? STAGES.indexes : STAGES.files;
  const stage = role === 'password' ? STAGES.passwords : later;
  return withheld ? { content: new Uint8Array(), size: 0, stage } : { content: seen, size: seen.info.size, stage };
}

export function objectsFor(items: Item[], layout: Layout): Wanted[] {
  const children = new Map<string, Item[]>(items.map(({ path }) => [path, []]));
  for (const item of items) if (nameOf(item.path)) children.get(parentOf(item.path))?.push(item);
  return items.map((item) => {
    const own = keyOf(layout, item.path);
    const key = item.role === 'folder' ? inside(own) + MARKER_NAME : own;
    if (!isPossibleKey(key)) throw new Error(`the key for ${item.path} would be empty or longer than 1024 bytes`);
    return { key, facts: factsOf(item), ...contentOf(item, children.get(item.path) ?? []) };
  });
}

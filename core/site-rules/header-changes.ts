import { encodePath } from '../text/escape.ts';
import { memoByIdentity } from '../text/memo.ts';
import type { Field, HeaderBlock, HeaderBlocks } from './headers-file.ts';
import { matchEitherSlash, matchPattern, namedCaptures, referenceTo } from './pattern.ts';

/** What the blocks that match a request do to its reply. Requests share these, so treat one as read-only. */
export interface HeaderChanges {
  /** The blocks, for `explain`. */
  blocks: HeaderBlock[];
  /** In lower case: the names that are set or detached, and so leave the server's own headers. */
  replaced: Set<string>;
  added: [name: string, value: string][];
}

type Match = [block: HeaderBlock, captures: Map<string, string> | undefined];

const MOST_REMEMBERED = 1024;

/** By the lines of the blocks. */
const rememberedFor = memoByIdentity((_: HeaderBlocks) => new Map<string, HeaderChanges>());

const usesCaptures = memoByIdentity(({ pattern, host, fields }: HeaderBlock): boolean => {
  const names = [...pattern.wildcards, ...(host?.wildcards ?? [])].map(({ name }) => `:${name}`);
  return [...fields.values()].some(({ values }) => names.some((name) => values.join().includes(name)));
});

function fill(value: string, captures: Match[1]): string {
  if (!captures) return value;
  return value.replace(referenceTo(captures.keys()), (_, name: string) => encodePath(captures.get(name) ?? ''));
}

/** On Netlify a later block's value replaces an earlier one's, and on Cloudflare it is joined to it. */
function merge({ dialect }: HeaderBlocks, matches: Match[]): HeaderChanges {
  const replaced = new Set<string>();
  const fields = new Map<string, Field>();
  for (const [block, captures] of matches) {
    for (const key of block.detached) {
      replaced.add(key);
      fields.delete(key);
    }
    for (const [key, { name, values }] of block.fields) {
      replaced.add(key);
      const earlier = dialect === 'cloudflare' ? (fields.get(key)?.values ?? []) : [];
      fields.set(key, { name, values: [...earlier, ...values.map((value) => fill(value, captures))] });
    }
  }
  // Cookies cannot be joined, since their dates hold commas.
  const added = [...fields].flatMap(([key, { name, values }]) =>
    (key === 'set-cookie' ? values : [values.join(', ')]).map((value): [string, string] => [name, value]),
  );
  return { blocks: matches.map(([block]) => block), replaced, added };
}

export function headerChangesFor(file: HeaderBlocks, host: string, asked: string): HeaderChanges | undefined {
  const isNetlify = file.dialect === 'netlify';
  const path = isNetlify ? asked.toLowerCase() : asked;
  const matches: Match[] = [];
  let key = '';
  let isShared = true;
  for (const block of file.index.candidates(path)) {
    const inPath = isNetlify ? matchEitherSlash(block.pattern, path) : matchPattern(block.pattern, path);
    const inHost = inPath && block.host ? matchPattern(block.host, host, '.') : inPath;
    if (!inPath || !inHost) continue;
    key += `${block.line},`;
    if (isNetlify || !usesCaptures(block)) {
      matches.push([block, undefined]);
      continue;
    }
    const ofHost = block.host ? namedCaptures(block.host, inHost) : [];
    matches.push([block, new Map([...ofHost, ...namedCaptures(block.pattern, inPath)])]);
    isShared = false;
  }
  if (matches.length === 0) return undefined;
  if (!isShared) return merge(file, matches);
  const remembered = rememberedFor(file);
  let changes = remembered.get(key);
  if (!changes) {
    changes = merge(file, matches);
    if (remembered.size >= MOST_REMEMBERED) remembered.clear();
    remembered.set(key, changes);
  }
  return changes;
}

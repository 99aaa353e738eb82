import { percentDecode } from '../text/escape.ts';
import { nameToOctets } from '../text/names.ts';

/** A splat takes any text. A placeholder takes at least one character, and no separator. */
interface Wildcard {
  name: string;
  isSplat: boolean;
}

/** Literal text and wildcards in turn, starting and ending with text that may be empty. */
export interface Pattern {
  literals: string[];
  wildcards: Wildcard[];
}

const MOST_WILDCARDS = 16;

/** Each has one group, for the whole wildcard. */
export const WILDCARDS_BY_SEGMENT = /(\*+|(?<=\/):[\w-]+(?=\/|$)|(?<=\/):[a-z]\w*)/i;
export const WILDCARDS_ANYWHERE = /(\*+|:[a-z]\w*)/i;

/** The pattern, with its text decoded, or what is wrong with it. */
export function parsePattern(text: string, wildcard: RegExp): Pattern | string {
  const pattern: Pattern = { literals: [], wildcards: [] };
  for (const [index, piece] of text.split(wildcard).entries()) {
    if (index % 2 === 1) {
      const isSplat = piece[0] === '*';
      pattern.wildcards.push({ name: isSplat ? 'splat' : piece.slice(1), isSplat });
      continue;
    }
    const literal = piece.includes('%') ? percentDecode(nameToOctets(piece)) : piece;
    if (literal === undefined) return 'the path has a broken percent escape; write %25 for the sign itself';
    pattern.literals.push(literal);
  }
  return pattern.wildcards.length > MOST_WILDCARDS ? `the path has more than ${MOST_WILDCARDS} wildcards` : pattern;
}

/** What each wildcard took. Earlier ones take as much as they can, and no position is tried twice for one wildcard. */
export function matchPattern({ literals, wildcards }: Pattern, text: string, separator = '/'): string[] | undefined {
  const [first = ''] = literals;
  if (wildcards.length === 0) return text === first ? [] : undefined;
  const last = literals[wildcards.length] ?? '';
  const end = text.length - last.length;
  if (end < first.length || !text.startsWith(first) || !text.endsWith(last)) return undefined;
  const captures: string[] = [];
  const tried = wildcards.length > 1 ? new Uint8Array(wildcards.length * (end + 1)) : undefined;

  const matchFrom = (index: number, start: number): boolean => {
    const isSplat = wildcards[index]?.isSplat;
    const isLast = index === wildcards.length - 1;
    const shortest = isSplat ? start : start + 1;
    let past = isLast && isSplat ? Math.max(shortest, end) : shortest;
    for (; past <= end && (isSplat || text[past - 1] !== separator); past += 1) {
      if (!tried) continue;
      if (tried[index * (end + 1) + past]) break;
      tried[index * (end + 1) + past] = 1;
    }
    const next = literals[index + 1] ?? '';
    for (let stop = past - 1; stop >= shortest; stop -= 1) {
      if (isLast ? stop === end : text.startsWith(next, stop) && matchFrom(index + 1, stop + next.length)) {
        captures[index] = text.slice(start, stop);
        return true;
      }
      if (isLast) break;
    }
    return false;
  };
  return matchFrom(0, first.length) ? captures : undefined;
}

/** As Netlify matches: with or without a final slash. */
export function matchEitherSlash(pattern: Pattern, path: string): string[] | undefined {
  return matchPattern(pattern, path) ?? matchPattern(pattern, path.endsWith('/') ? path.slice(0, -1) : `${path}/`);
}

export function namedCaptures({ wildcards }: Pattern, captures: string[]): [name: string, text: string][] {
  return wildcards.map(({ name }, index) => [name, captures[index] ?? '']);
}

/** Finds `:name` for each of `names`, the longest first. */
export function referenceTo(names: Iterable<string>): RegExp {
  const sorted = [...names].sort((left, right) => right.length - left.length);
  return new RegExp(`:(${sorted.join('|')})`, 'g');
}

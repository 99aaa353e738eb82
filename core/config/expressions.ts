import type { Config, Mount } from './model.ts';
import { loadRe2, type Re2 } from './re2.ts';

/** A regular expression that matches in time linear in the text. */
export interface Expression {
  groupCount: number;
  /** Matching takes at most this many steps a character. */
  size: number;
  /** The whole match and then each group, empty if it took no part. */
  match(text: string): string[] | undefined;
}

let provided: Re2 | undefined;

/** For the edge runtimes, which carry re2js only beside a config that needs it. */
export function provideRe2(library: Re2): void {
  provided = library;
}

export function hasRe2(): boolean {
  return (provided ?? loadRe2()) !== undefined;
}

/** Throws for a malformed pattern. */
export function compileExpression(pattern: string): Expression {
  const library = provided ?? loadRe2();
  if (!library) throw new Error('Rewrite and Redirect need re2js, and this runtime was not given it');
  // A decoded path may hold a line break, which must not let it slip past `.*`.
  const compiled = library.compile(pattern, library.DOTALL);
  const groupCount = compiled.groupCount();
  return {
    groupCount,
    size: compiled.programSize(),
    match(text) {
      const matcher = compiled.matcher(text);
      if (!matcher.find()) return undefined;
      return Array.from({ length: groupCount + 1 }, (_, group) => matcher.group(group) ?? '');
    },
  };
}

export function needsRe2({ servers }: Config): boolean {
  const hasPatterns = ({ rewrites, redirects }: Mount): boolean => Boolean(rewrites?.length || redirects?.length);
  return servers.some((server) => server.sites.some((site) => site.mounts.some(hasPatterns)));
}

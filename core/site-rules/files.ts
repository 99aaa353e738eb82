export const REDIRECTS_FILE = '_redirects';
export const HEADERS_FILE = '_headers';

export const LARGEST_RULES_FILE = 4 * 1024 * 1024;
export const LONGEST_LINE = 16_384;

export type Dialect = 'netlify' | 'cloudflare';

/** A line that cannot work, and is skipped. */
export interface LineFault {
  line: number;
  message: string;
}

/** Also under the other names that a disk or a build step may give them. */
export function isRulesFileName(name: string): boolean {
  return /^_(redirects|headers)(\.(gz|br|zst))?$/i.test(name);
}

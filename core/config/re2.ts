import { RE2JS } from 're2js';

export type Re2 = typeof RE2JS;

/**
 * The only import of re2js. The builds replace this module (scripts/re2-plugins.mjs): on Node the
 * library is evaluated at the first call, and the edge runtimes leave it out and return undefined.
 */
export function loadRe2(): Re2 | undefined {
  return RE2JS;
}

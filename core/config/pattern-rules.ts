import { RE2JS } from 're2js';
import { expected, Fault } from './checks.ts';
import { quote } from './report.ts';

// The checks for Rewrite and Redirect. They stand apart so that only code which reads a config loads re2js.

/** Matching takes time in proportion to the path's length times this size. A usual pattern has about 25. */
const LARGEST_PROGRAM = 500;

/** How many groups `pattern` captures. */
export function groupsOf(pattern: string): number | Fault {
  try {
    const expression = RE2JS.compile(pattern);
    const size = expression.programSize();
    if (size <= LARGEST_PROGRAM) return expression.groupCount();
    return new Fault(
      `the pattern is too large: it compiles to ${size} steps, and the limit is ${LARGEST_PROGRAM}`,
      'a count such as {1,100} multiplies the size, where + does not',
    );
  } catch (error) {
    const reason = (error as Error).message.replace(/^error parsing regexp: /, '');
    const unsupported = /\(\?<?[=!]|\\[1-9]/.test(pattern);
    return new Fault(
      `the pattern is malformed: ${reason}`,
      unsupported ? 'lookarounds and backreferences are not supported' : undefined,
    );
  }
}

/** `field` is `rewrites` or `redirects`. */
export function checkTarget(field: string, target: string, groups: number): string | Fault {
  const absent = target.match(/\$\d/g)?.find((capture) => Number(capture[1]) > groups);
  if (absent) return new Fault(`the pattern has no group for ${absent} in ${quote(target)}`);
  if (/^\/(?![/\\])/.test(target)) return target;
  const host = /^https?:\/\/([^/?#]+)/i.exec(target)?.[1];
  if (field === 'rewrites') {
    return expected('a path that starts with one /', target, host && 'for another site, use Redirect or Proxy');
  }
  if (!host) return expected('a path that starts with one /, or an http:// or https:// URL', target);
  return /\$\d/.test(host) ? new Fault('a capture cannot be part of the host', 'put a / before it') : target;
}

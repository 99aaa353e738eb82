import { percentDecode } from '../text/escape.ts';
import { nameToOctets } from '../text/names.ts';
import { matchEitherSlash, matchPattern, namedCaptures } from './pattern.ts';
import type { RedirectRule, Redirects } from './redirects-file.ts';

/** What a rule may ask of a request besides its path. */
export interface Circumstances {
  secure: boolean;
  host: string;
  query: string | undefined;
  header(name: string): string | undefined;
}

function decodeComponent(octets: string): string | undefined {
  return percentDecode(octets.replaceAll('+', ' '));
}

function queryValue(query: string | undefined, wanted: string): string | undefined {
  const key = decodeComponent(nameToOctets(wanted));
  for (const pair of query?.split('&') ?? []) {
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    if (decodeComponent(pair.slice(0, equals)) === key) return decodeComponent(pair.slice(equals + 1));
  }
  return undefined;
}

/** Only the client's first language counts. `en` covers `en-GB`. */
function speaks(request: Circumstances, languages: string[]): boolean {
  const [first = ''] = /[a-z\d-]+/.exec(request.header('accept-language')?.toLowerCase() ?? '') ?? [];
  return languages.some((language) => first === language || first.startsWith(`${language}-`));
}

function hasCookie(request: Circumstances, names: string[]): boolean {
  const cookies = request.header('cookie')?.split(';') ?? [];
  return cookies.some((cookie) => names.includes(cookie.replace(/=.*/s, '').trim()));
}

/**
 * The captures by name, if the rule holds for the request. `vary` gains the request headers
 * that the outcome rests on.
 */
export function matchRedirect(
  { dialect }: Redirects,
  rule: RedirectRule,
  path: string,
  request: Circumstances,
  vary: Set<string>,
): Map<string, string> | undefined {
  const matched = dialect === 'netlify' ? matchEitherSlash(rule.pattern, path) : matchPattern(rule.pattern, path);
  if (!matched) return undefined;
  if (rule.site && rule.site !== `${request.secure ? 'https' : 'http'}://${request.host}`) return undefined;
  const captures = new Map([['splat', ''], ...namedCaptures(rule.pattern, matched)]);
  for (const [key, wanted] of rule.query) {
    const value = queryValue(request.query, key);
    if (value === undefined) return undefined;
    if (wanted[0] === ':') captures.set(wanted.slice(1), value);
    else if (value !== decodeComponent(nameToOctets(wanted))) return undefined;
  }
  if (rule.languages) vary.add('Accept-Language');
  if (rule.cookies) vary.add('Cookie');
  if (rule.languages && !speaks(request, rule.languages)) return undefined;
  return rule.cookies && !hasCookie(request, rule.cookies) ? undefined : captures;
}

import { encodeUrl } from '../../../core/text/escape.ts';
import { trimSlashes } from '../../../core/text/paths.ts';

/** A request's URL, cut where the site begins. */
export interface Mounted {
  /** Empty, or a path without a trailing slash. */
  mountPath: string;
  /** What the router sees. */
  target: string;
  /** The client asked for the mount path without its slash, where relative links would lead astray. */
  lacksSlash: boolean;
}

function pathOf(url: string): string {
  const mark = url.indexOf('?');
  return mark < 0 ? url : url.slice(0, mark);
}

function withoutOrigin(url: string): string {
  return url[0] === '/' ? url : url.replace(/^https?:\/\/[^/?]*\/?/i, '/');
}

export function readPrefix(prefix = ''): string {
  if (/[?#\\]|:\/\//.test(prefix)) throw new Error(`the option prefix takes a path such as /static, not "${prefix}"`);
  return encodeUrl(trimSlashes(`/${prefix}`.replace(/\/+/g, '/')));
}

/** Connect and Express take their part off `url`, and keep the whole in `originalUrl`. Express names it in `baseUrl`. */
function takenByFramework(url: string, originalUrl: string, baseUrl: string | undefined): Mounted {
  const [path, original] = [pathOf(url), pathOf(withoutOrigin(originalUrl))];
  const isCut = original.endsWith(path);
  const taken = baseUrl ?? (isCut ? original.slice(0, -path.length) : path === '/' ? original : '');
  // A route with a parameter lets the client write this part, and a Location must not leave the host.
  const mountPath = trimSlashes(encodeUrl(taken).replaceAll('\\', '%5C').replace(/^\/+/, '/'));
  return { mountPath, target: url, lacksSlash: mountPath !== '' && path === '/' && original === taken };
}

/** Undefined for a URL outside `prefix`. */
export function mounted(
  prefix: string,
  wholeUrl: string,
  originalUrl = wholeUrl,
  baseUrl?: string,
): Mounted | undefined {
  const url = withoutOrigin(wholeUrl);
  const outer =
    originalUrl === wholeUrl
      ? { mountPath: '', target: url, lacksSlash: false }
      : takenByFramework(url, originalUrl, baseUrl);
  if (prefix === '') return outer;
  const rest = url.slice(prefix.length);
  if (!url.startsWith(prefix) || !/^([/?]|$)/.test(rest)) return undefined;
  const lacksSlash = rest[0] !== '/';
  return { mountPath: outer.mountPath + prefix, target: lacksSlash ? `/${rest}` : rest, lacksSlash };
}

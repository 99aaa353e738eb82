import { corsHeaders } from '../response/cors.ts';
import { headerValue, withAlwaysHeaders } from '../response/headers.ts';
import type { Header } from '../response/reply.ts';
import type { ProxyAction } from '../routing/action.ts';
import { ORIGIN_SECRET_HEADER } from '../routing/origin-key.ts';
import type { Visit } from '../routing/visit.ts';

// Which header fields a reverse proxy passes on, and which it adds. Framing is left to the platform.

const HOP_BY_HOP = [
  'connection',
  'content-length',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];
/** `Proxy` would become HTTP_PROXY in an upstream that runs CGI. */
const NOT_FOR_UPSTREAM = new Set([...HOP_BY_HOP, 'expect', 'host', 'proxy', ORIGIN_SECRET_HEADER]);
/** The last three ask the server in front to send a file, and name its path. */
const NOT_FOR_CLIENT = new Set([
  ...HOP_BY_HOP,
  'date',
  'server',
  'x-accel-buffering',
  'x-accel-redirect',
  'x-sendfile',
]);
/** Many frameworks read an underscore as a hyphen. */
const CLAIMS_A_CLIENT = /^(?:x[-_]forwarded(?:[-_]|$)|forwarded$|x[-_]real[-_]ip$)/;
const ALWAYS_OURS = /^x[-_]forwarded[-_](?:for|host|proto)$/;
/** In a tunnel of these, the client could ask the upstream for any path, past every guard. */
const CARRIES_HTTP = /(?:^|,)\s*(?:h2c?|http|tls)(?![a-z])/i;
const URL_PARTS = /^(?:(https?:)?\/\/([^/?#]*))?(.*)$/is;

/** The fields that `Connection` names, in lower case. */
function connectionOptions(value: string | undefined): string[] | undefined {
  if (value === undefined || value === 'keep-alive' || value === 'close') return undefined;
  return value.split(',').map((option) => option.trim().toLowerCase());
}

function authorityOf(upstream: string): string {
  return upstream.startsWith('unix:') ? 'localhost' : upstream.slice(upstream.indexOf('//') + 2);
}

/** An upstream behind TLS expects the name on its certificate. */
export function upstreamHost(visit: Visit, action: ProxyAction, upstream: string): string {
  return (action.keepsHost && !upstream.startsWith('https:') && visit.authority) || authorityOf(upstream);
}

/** The client's `Upgrade`, if it may go on. */
export function upgradeToOffer(visit: Visit): string | undefined {
  const protocols = visit.header('upgrade');
  return protocols && !CARRIES_HTTP.test(protocols) ? protocols : undefined;
}

/** The request's fields for an upstream, without `Host`, `Content-Length` or any field of the connection. */
export function headersForUpstream(visit: Visit, received: Iterable<Header>): Header[] {
  const isTrusted = visit.proxied;
  const named = connectionOptions(visit.header('connection'));
  const headers: Header[] = [];
  let cookie: Header | undefined;
  for (const header of received) {
    const name = header[0].toLowerCase();
    if (NOT_FOR_UPSTREAM.has(name) || name[0] === ':' || named?.includes(name)) continue;
    if (CLAIMS_A_CLIENT.test(name) && (!isTrusted || ALWAYS_OURS.test(name) || name.includes('_'))) continue;
    if (visit.user && (name === 'authorization' || name === 'x-forwarded-user')) continue;
    // HTTP/2 may split the cookies over several fields, which HTTP/1 may not.
    if (name !== 'cookie') headers.push(header);
    else if (cookie) cookie[1] += `; ${header[1]}`;
    else {
      cookie = [...header];
      headers.push(cookie);
    }
  }
  const earlier = isTrusted ? visit.header('x-forwarded-for') : undefined;
  headers.push(
    ['X-Forwarded-For', earlier ? `${earlier}, ${visit.request.remoteAddress}` : visit.client],
    ['X-Forwarded-Proto', visit.secure ? 'https' : 'http'],
  );
  if (visit.authority) headers.push(['X-Forwarded-Host', visit.authority]);
  if (visit.user) headers.push(['X-Forwarded-User', headerValue(visit.user)]);
  return headers;
}

/** An application that has been told its public path adds the prefix itself. */
function withPrefix(prefix: string, rest: string): string {
  const hasIt = rest.startsWith(prefix) && /^(?:[/?#]|$)/.test(rest.slice(prefix.length));
  return hasIt && rest[0] === '/' ? rest : prefix + (rest[0] === '/' ? rest : `/${rest}`);
}

/** Turns an address as the upstream knows it into one that the client can follow. */
export function locationForClient(visit: Visit, action: ProxyAction, upstream: string, location: string): string {
  const [, scheme = '', authority, rest = ''] = URL_PARTS.exec(location) ?? [];
  const { strippedPrefix } = action;
  if (authority === undefined) return rest[0] === '/' ? withPrefix(strippedPrefix, rest) : location;
  const host = authority.toLowerCase();
  if (host === visit.authority.toLowerCase()) return `${scheme}//${authority}${withPrefix(strippedPrefix, rest)}`;
  const origin = `${scheme.toLowerCase() || upstream.slice(0, upstream.indexOf('/'))}//${host}`;
  const isUpstream = origin.replace(/^(http:.*):80$|^(https:.*):443$/, '$1$2') === upstream || origin === upstream;
  if (!isUpstream || !action.keepsHost) return location;
  const path = withPrefix(strippedPrefix, rest);
  if (visit.authority) return `${visit.secure ? 'https' : 'http'}://${visit.authority}${path}`;
  // Two slashes at the start would name another host.
  return path.replace(/^[/\\]+/, '/');
}

/** The reply's fields for the client, without `Content-Length`, `Date` or any field of the connection. */
export function headersForClient(visit: Visit, action: ProxyAction, upstream: string, received: Header[]): Header[] {
  let own: Header[] = [];
  let named: string[] | undefined;
  let allowsOrigin = false;
  for (const header of received) {
    const name = header[0].toLowerCase();
    const options = name === 'connection' ? connectionOptions(header[1]) : undefined;
    if (options) named = [...(named ?? []), ...options];
    if (NOT_FOR_CLIENT.has(name)) continue;
    allowsOrigin ||= name === 'access-control-allow-origin';
    own.push(name === 'location' ? [header[0], locationForClient(visit, action, upstream, header[1])] : header);
  }
  if (named) own = own.filter(([name]) => !named.includes(name.toLowerCase()));
  const headers = withAlwaysHeaders(visit, own);
  return visit.policy.cors.length > 0 && !allowsOrigin ? [...headers, ...corsHeaders(visit)] : headers;
}

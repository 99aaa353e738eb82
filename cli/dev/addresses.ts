import { isIP } from 'node:net';
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';
import { inNetwork } from '../../core/text/addresses.ts';
import type { SiteFlags } from './flags.ts';

export const LOOPBACK = '127.0.0.1';
export const IPV6_LOOPBACK = '::1';

export function listenAddress({ host, domain }: SiteFlags): string {
  // Certificate authorities try a name's IPv6 address first.
  if (domain && (host === undefined || host === true)) return '::';
  if (host === undefined || host === 'localhost') return LOOPBACK;
  const address = host === true ? '0.0.0.0' : host.replace(/^\[(.*)\]$/, '$1');
  if (isIP(address)) return address;
  throw new Error(`--host takes an IP address, not "${host}"; a folder goes before it, a host name after --allow-host`);
}

function ownAddresses(): NetworkInterfaceInfo[] {
  try {
    return Object.values(networkInterfaces()).flatMap((assigned) => assigned ?? []);
  } catch {
    // Android and some sandboxes do not tell.
    return [];
  }
}

/** `localhost` may resolve to ::1 alone, so a server that is announced by that name listens there too. */
export function alsoListensOnIpv6({ host }: SiteFlags): boolean {
  const isLocalhost = host === undefined || host === true || host === 'localhost' || host === '0.0.0.0';
  return isLocalhost && ownAddresses().some(({ address }) => address === IPV6_LOOPBACK);
}

export function isLoopback(address: string): boolean {
  return address === LOOPBACK || inNetwork(address, '127.0.0.0/8') || inNetwork(address, '::1/128');
}

export function isWildcard(address: string): boolean {
  return address === '0.0.0.0' || address === '::';
}

/** As it stands in a URL or a Host header. */
export function asHost(address: string): string {
  return address.includes(':') ? `[${address.toLowerCase()}]` : address;
}

/** The hosts by which other machines reach a server that listens on `address`. */
export function networkHosts(address: string): string[] {
  if (!isWildcard(address)) return isLoopback(address) ? [] : [asHost(address)];
  return ownAddresses()
    .filter((own) => !own.internal && (own.family === 'IPv4' || (address === '::' && own.scopeid === 0)))
    .map((own) => asHost(own.address));
}

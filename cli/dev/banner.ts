import { encodePath, escapeControls } from '../../core/text/escape.ts';
import { asHost, isLoopback, isWildcard, LOOPBACK, listenAddress, networkHosts } from './addresses.ts';
import type { SiteFlags } from './flags.ts';
import { colours } from './request-log.ts';

function urlOf(host: string, port: number, flags: SiteFlags): string {
  return `${flags.tls || flags.cert ? 'https' : 'http'}://${host}:${port}${encodePath(flags.base ?? '')}/`;
}

export function localUrl(port: number, flags: SiteFlags): string {
  const address = listenAddress(flags);
  return urlOf(address === LOOPBACK || isWildcard(address) ? 'localhost' : asHost(address), port, flags);
}

export function banner(folder: string, port: number, flags: SiteFlags, notes: string[]): string {
  const { cyan, dim } = colours;
  const address = listenAddress(flags);
  const local = isLoopback(address) || isWildcard(address) ? [`Local    ${cyan(localUrl(port, flags))}`] : [];
  const network = isLoopback(address)
    ? [dim('Network  off; --host turns it on')]
    : networkHosts(address).map((host) => `Network  ${cyan(urlOf(host, port, flags))}`);
  const proxies = (flags.proxy ?? []).map(({ alias, upstream }) => `Proxy    ${alias || '/'} to ${upstream}`);
  return framed(folder, [...local, ...network, ...proxies, ...notes]);
}

export function framed(folder: string, lines: string[]): string {
  return `${colours.bold('anyhttpd')} serves ${escapeControls(folder)}\n\n${lines.map((line) => `  ${line}\n`).join('')}\n`;
}

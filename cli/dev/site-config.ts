import { realpathSync, statSync } from 'node:fs';
import { sep } from 'node:path';
import type { Config, Mount, Policy, Server, Site } from '../../core/config/model.ts';
import { childOf, relativeTo } from '../../core/text/paths.ts';
import { compileTreePattern } from '../../core/text/patterns.ts';
import { asHost, isLoopback, isWildcard, listenAddress, networkHosts } from './addresses.ts';
import type { SiteFlags } from './flags.ts';

// The flags of the dev server, as an ordinary Config.

export const DEFAULT_PORT = 8080;

/** How a real path is written in the config. */
type Spell = (path: string) => string;

/** With its links followed and forward slashes, as the router compares paths. */
export function realPath(path: string, kind: 'file' | 'folder'): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new Error(`there is no ${kind} ${path}`);
  if (stats.isDirectory() !== (kind === 'folder')) throw new Error(`${path} is not a ${kind}`);
  return realpathSync.native(path).replaceAll(sep, '/');
}

/** As in .gitignore: a glob without a slash holds in every folder, and a run of folders may be empty. */
function scriptPatternOf(globs: string[]): string {
  const alternatives = globs
    .flatMap((glob) => glob.split('|'))
    .map((glob) => (glob.includes('/') || glob.startsWith('**') ? glob.replace(/^\.?\//, '') : `**/${glob}`))
    .map((glob) => (glob.endsWith('/') ? `${glob}**` : glob))
    .flatMap((glob) => [glob, glob.replace(/(^|\/)\*\*\//g, '$1')]);
  return [...new Set(alternatives)].join('|');
}

function scriptPolicy(globs: string[]): Partial<Policy> {
  const scriptPattern = scriptPatternOf(globs);
  const runs = compileTreePattern(scriptPattern);
  const indexes = runs('index.cgi') && runs('any/index.cgi') ? ['index.cgi'] : [];
  return {
    scriptPattern,
    indexNames: ['index.html', 'index.htm', ...indexes],
    indexPathInfo: false,
    exports: ['PATH', 'HOME', 'LANG'],
  };
}

/** A config that is saved inside the folder is no part of the site. */
function hiding(folder: string, file: string): Partial<Policy> {
  const glob = relativeTo(folder, file)?.replace(/[*?[\\]/g, '\\$&');
  return glob ? { fileAccess: [{ allow: false, glob: `*/${glob}` }] } : {};
}

function mountOf(folder: string, flags: SiteFlags, spell: Spell): Mount {
  const headers = flags.header ?? [];
  const ownCaching = headers.some((header) => /^cache-control:/i.test(header));
  return {
    alias: flags.base ?? '',
    locations: [spell(folder)],
    ...(/\*|\$address/.test(folder) && { literalPaths: true }),
    handlers: { '*': { type: 'application/octet-stream' } },
    builtinTypes: true,
    charset: 'utf-8',
    cleanUrls: true,
    compress: true,
    precompressed: true,
    error404File: spell(childOf(folder, '404.html')),
    alwaysHeaders: ownCaching ? headers : ['Cache-Control: no-cache', ...headers],
    ...(flags.cgi ? scriptPolicy(flags.cgi) : { indexNames: ['index.html', 'index.htm'], pathInfo: false }),
    ...(flags.dotfiles ? { allowDotfiles: true } : { visibleDotfiles: ['.well-known'] }),
    ...(!flags.followLinks && { checkLinks: true }),
    ...(flags.listing && { listing: true }),
    ...(flags.spa && { fallback: 'index.html' }),
    ...(flags.cors && { cors: ['*'] }),
    ...(flags.live && { liveReload: true }),
    ...(flags.auth && { realm: 'anyhttpd', userFile: spell(realPath(flags.auth, 'file')), encryptedUserFile: true }),
  };
}

/** A foreign page can point its own name at loopback (DNS rebinding), so only known names are answered. */
function hostsOf(address: string, allowed: string[] = []): Partial<Site> {
  if (allowed.includes('*') || (!isLoopback(address) && allowed.length === 0)) return { anyHost: true };
  const own = isWildcard(address) ? networkHosts(address) : [asHost(address)];
  const names = [...new Set(['localhost', '*.localhost', '127.0.0.1', '[::1]', ...own, ...allowed])];
  return {
    hosts: names.filter((name) => name[0] !== '*'),
    hostPattern: names.filter((name) => name[0] === '*').join('|'),
  };
}

function keyFiles({ cert, key }: SiteFlags): [certificate: string, key: string] | undefined {
  if (key && !cert) throw new Error('--key needs --cert');
  return cert ? [realPath(cert, 'file'), realPath(key ?? cert, 'file')] : undefined;
}

/** `folder` is a real path. A config that is to be saved names its `file`, and how paths are spelt from there. */
export function siteConfig(
  folder: string,
  flags: SiteFlags,
  port: number,
  saved?: { file: string; spell: Spell },
): Config {
  const spell = saved?.spell ?? String;
  const address = listenAddress(flags);
  const keys = keyFiles(flags);
  const mounts: Mount[] = [{ ...mountOf(folder, flags, spell), ...(saved && hiding(folder, saved.file)) }];
  if (flags.base) mounts.push({ alias: '', exactMatch: true, redirectTo: `${flags.base}/` });
  const server: Server = {
    port,
    address,
    ...(keys ? { certificate: spell(keys[0]), certificateKey: spell(keys[1]) } : flags.tls && { selfSigned: true }),
    sites: [{ ...hostsOf(address, flags.allowHost), noHost: true, sanitizePath: 'on', mounts }],
  };
  return { version: 1, cacheMilliseconds: 0, servers: [server] };
}

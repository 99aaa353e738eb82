import { fileURLToPath } from 'node:url';
import type { Config, Policy, Server } from '../../../core/config/model.ts';
import { usesTls } from '../../../core/config/relations.ts';
import { validateConfig } from '../../../core/config/validate.ts';
import type { LogEntry } from '../../../core/log/fields.ts';
import { folderConfig } from './folder.ts';

/** Another program's socket offers no sendfile, so larger files are worth keeping than in the daemon. */
const LARGEST_IN_MEMORY = 1024 * 1024;

/** A folder, by its path or `file:` URL, or a whole config. */
export type SiteSource = string | URL | Config;

export interface EmbeddingOptions {
  /** The path that the site lies under, where the framework does not take it off. */
  prefix?: string;
  /** For a folder: settings of a Control block, such as `{ fallback: 'index.html' }`. */
  policy?: Partial<Policy>;
  /** Hears of each request that was answered, once it has ended. */
  onRequest?: (entry: LogEntry) => void;
  /** Hears the error log's messages. Without an ErrorLog, they then stay off standard error. */
  onError?: (message: string) => void;
}

/** The program around the site chooses its hosts, so the first Virtual takes those that no other does. */
function forAnyHost(server: Server): Server {
  const [first, ...others] = server.sites;
  if (!first) return server;
  const anyHost = first.anyHost || !others.some((site) => site.anyHost);
  const noHost = first.noHost || !others.some((site) => site.noHost);
  return { ...server, sites: [{ ...first, anyHost, noHost }, ...others] };
}

/** The config to serve, and which of its Servers. */
export function configOf(site: SiteSource, { policy }: EmbeddingOptions): [Config, number] {
  if (typeof site === 'string' || site instanceof URL) {
    const folder = site instanceof URL ? fileURLToPath(site) : site;
    return [
      validateConfig({ ...folderConfig(folder, policy), serverHeader: false, cacheFileSize: LARGEST_IN_MEMORY }),
      0,
    ];
  }
  if (!Array.isArray(site?.servers)) throw new TypeError('the site must be the path of a folder, or a Config');
  if (policy) throw new Error('the option policy is for a folder; put these settings into the Config');
  // Where one Server has TLS, a plain one often does no more than redirect to it.
  const chosen = Math.max(0, site.servers.findIndex(usesTls));
  if (site.servers[chosen]?.verifyClient === 'require') {
    throw new Error('the setting verifyClient needs a server of its own; use startServer');
  }
  const servers = site.servers.map((server, index) => (index === chosen ? forAnyHost(server) : server));
  return [{ ...site, servers }, chosen];
}

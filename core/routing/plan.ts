import { DEFAULT_MOUNT, DEFAULT_POLICY, DEFAULT_SITE, settingsOf, withDefaults } from '../config/defaults.ts';
import type { Config, Mount, MountSettings, Policy, Server, Settings, Site, SiteSettings } from '../config/model.ts';
import { memoByIdentity } from '../text/memo.ts';
import { relativeTo } from '../text/paths.ts';
import { compilePattern, compileTreePattern, type Matcher } from '../text/patterns.ts';

/** A `Config` with its defaults filled in and its look-ups indexed. */
export interface Plan {
  config: Config;
  settings: Settings;
  servers: ServerPlan[];
  throttles: Matcher[];
  /** Password files and private keys, which no alias may send. */
  secretFiles: Set<string>;
}

export interface ServerPlan {
  /** The last declared site comes first. */
  byHost: Map<string, SitePlan[]>;
  byPattern: [Matcher, SitePlan][];
  anyHost: SitePlan[];
  noHost: SitePlan[];
}

export interface SitePlan extends SiteSettings {
  source: string | undefined;
  byAlias: Map<string, RankedMount[]>;
  /** Ascending, so a path is tested only at the lengths where an alias could end. */
  aliasLengths: number[];
}

export interface RankedMount {
  /** The lowest rank that matches a request wins. */
  rank: number;
  mount: MountPlan;
}

export interface MountPlan extends MountSettings {
  /** Unique within the plan. */
  number: number;
  alias: string;
  policy: Policy;
  sources: Record<string, string>;
}

function append<Key, Value>(index: Map<Key, Value[]>, key: Key, value: Value): void {
  const values = index.get(key);
  if (values) values.push(value);
  else index.set(key, [value]);
}

function planSite(site: Site, planMount: (mount: Mount) => MountPlan): SitePlan {
  const byAlias = new Map<string, RankedMount[]>();
  for (const [rank, mount] of site.mounts.entries()) append(byAlias, mount.alias, { rank, mount: planMount(mount) });
  const lengths = new Set(site.mounts.map((mount) => mount.alias.length));
  return Object.assign(withDefaults(DEFAULT_SITE, site), {
    source: site.sources?.block,
    byAlias,
    aliasLengths: [...lengths].sort((left, right) => left - right),
  });
}

function planServer(server: Server, planMount: (mount: Mount) => MountPlan): ServerPlan {
  const sites = server.sites.map((site) => planSite(site, planMount));
  const newestFirst = sites.toReversed();
  const byHost = new Map<string, SitePlan[]>();
  for (const site of newestFirst) for (const host of site.hosts) append(byHost, host, site);
  return {
    byHost,
    byPattern: newestFirst.filter((site) => site.hostPattern).map((site) => [compilePattern(site.hostPattern), site]),
    anyHost: sites.filter((site) => site.anyHost),
    noHost: newestFirst.filter((site) => site.noHost),
  };
}

function secretFilesOf({ servers, rootDirectory }: Config): Set<string> {
  const sites = servers.flatMap((server) => server.sites);
  const keys = [...servers, ...sites].map((holder) => holder.certificateKey || holder.certificate);
  // Keys are read before a chroot, and go by another path inside it.
  const jailed = keys.map((key) => key && rootDirectory && relativeTo(rootDirectory, key)?.replace(/^/, '/'));
  const passwords = sites.flatMap((site) => site.mounts.map((mount) => mount.userFile));
  return new Set([...keys, ...jailed, ...passwords].flatMap((path) => path || []));
}

/** Made once for each `Config` object, which must not change afterwards. */
export const planOf: (config: Config) => Plan = memoByIdentity((config: Config) => {
  if (config.version !== 1) throw new Error(`cannot read a Config of version ${config.version}; this release reads 1`);
  let count = 0;
  const planMount = memoByIdentity(
    (mount: Mount): MountPlan =>
      Object.assign(withDefaults(DEFAULT_MOUNT, mount), {
        number: count++,
        alias: mount.alias,
        policy: withDefaults(DEFAULT_POLICY, mount),
        sources: mount.sources ?? {},
      }),
  );
  const settings = settingsOf(config);
  return {
    config,
    settings,
    servers: config.servers.map((server) => planServer(server, planMount)),
    throttles: settings.throttles.map((throttle) => compileTreePattern(throttle.pattern)),
    secretFiles: secretFilesOf(config),
  };
});

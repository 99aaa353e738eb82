import { DEFAULT_MOUNT, DEFAULT_POLICY, DEFAULT_SERVER, DEFAULT_SETTINGS, DEFAULT_SITE } from './defaults.ts';
import type { Config, Mount } from './model.ts';

/** Deep equality of JSON values; the order of an object's keys does not count. */
export function sameValue(left: unknown, right: unknown): boolean {
  if (left === right) return true;
  if (typeof left !== 'object' || typeof right !== 'object' || left === null || right === null) return false;
  const entries = Object.entries(left);
  return (
    entries.length === Object.keys(right).length &&
    entries.every(([key, value]) => sameValue(value, Reflect.get(right, key)))
  );
}

function withoutDefaults<Node extends object>(node: Node, defaults: object): Node {
  const kept = Object.entries(node).filter(
    ([key, value]) => value !== undefined && !sameValue(Reflect.get(defaults, key), value),
  );
  return Object.fromEntries(kept) as Node;
}

/** Drops every default, so that two configs that mean the same are equal. */
export function canonical(config: Config): Config {
  const mountDefaults = { ...DEFAULT_MOUNT, ...DEFAULT_POLICY };
  // A global alias stands in every site; sharing it keeps large configs small.
  const shared = new Map<Mount, Mount>();
  const sparseMount = (mount: Mount): Mount => {
    const sparse = shared.get(mount) ?? withoutDefaults(mount, mountDefaults);
    shared.set(mount, sparse);
    return sparse;
  };
  return {
    ...withoutDefaults(config, { ...DEFAULT_SETTINGS, typeFiles: {} }),
    servers: config.servers.map((server) => ({
      ...withoutDefaults(server, DEFAULT_SERVER),
      sites: server.sites.map((site) => ({
        ...withoutDefaults(site, DEFAULT_SITE),
        mounts: site.mounts.map(sparseMount),
      })),
    })),
  };
}

export function mountsOf(config: Config): Mount[] {
  return [...new Set(config.servers.flatMap((server) => server.sites.flatMap((site) => site.mounts)))];
}

import type { Config, Mount, Server } from '../../core/config/model.ts';
import type { Warning } from './machine.ts';

// Settings that are sound, but most likely do not do what their author meant.

function takesIpv6({ address = '' }: Server): boolean {
  return address.includes(':') && address !== '::1';
}

function openToIpv6({ access = [], sources }: Mount): Warning[] {
  const denial = access.find(({ allow, network }) => !allow && /^[\d.]+\/0$/.test(network) && network !== '0/0');
  if (!denial || access.some(({ network }) => /^0\/0$|:.*\/0$/.test(network))) return [];
  return [
    {
      source: sources?.[`access ${denial.network}`] ?? sources?.access,
      message: `Deny ${denial.network} covers only IPv4, and this Server also takes IPv6; Deny 0/0 covers both`,
    },
  ];
}

export function adviceOn(config: Config): Warning[] {
  const mounts = new Set(config.servers.filter(takesIpv6).flatMap(({ sites }) => sites.flatMap((site) => site.mounts)));
  const warnings = [...mounts].flatMap(openToIpv6);
  // Many aliases inherit one rule.
  return [...new Map(warnings.map((warning) => [`${warning.source} ${warning.message}`, warning])).values()];
}

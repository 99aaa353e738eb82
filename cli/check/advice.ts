import { mountsOf } from '../../core/config/canonical.ts';
import { keywordOf } from '../../core/config/keywords.ts';
import type { Config, Handler, Mount, Server } from '../../core/config/model.ts';
import { memoByIdentity } from '../../core/text/memo.ts';
import { isAbsolute } from '../../core/text/paths.ts';
import type { Warning } from './warning.ts';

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

const WAYS_TO_SERVE = [
  'handlers',
  'typesFile',
  'builtinTypes',
  'sourceAsText',
  'scriptPattern',
  'redirects',
] as const satisfies (keyof Mount)[];

function withoutTypes(mount: Mount): Warning[] {
  if (!mount.locations?.some(isAbsolute) || WAYS_TO_SERVE.some((field) => mount[field])) return [];
  const message = 'no file under this Alias has a media type, so each gets 404; add BuiltinTypes On';
  return [{ source: mount.sources?.block, message }];
}

/** Switches that only change what another one does. */
const DEPENDENT = [
  ['passGzip', 'gunzip'],
  ['detectCharset', 'charset'],
  ['siteRulesOrigins', 'siteRules'],
] as const satisfies [keyof Mount, keyof Mount][];

function idleSettings(mounts: Mount[]): Warning[] {
  return DEPENDENT.flatMap(([field, needed]) => {
    const users = mounts.filter((mount) => mount[field]);
    if (users.length === 0 || users.some((mount) => mount[needed])) return [];
    const message = `${keywordOf(field)} has no effect without ${keywordOf(needed)}`;
    return [{ source: users[0]?.sources?.[field], message }];
  });
}

const usesFastCgi = memoByIdentity((handlers: Record<string, Handler>) =>
  Object.values(handlers).some((handler) => 'fastcgi' in handler),
);

function withoutFastCgiRoot({ handlers = {}, fastCgiRoot, locations, sources }: Mount): Warning[] {
  if (fastCgiRoot || !locations || !usesFastCgi(handlers)) return [];
  const message =
    'a FastCGI application gets paths as seen inside the RootDirectory; set FastCGIRoot to the Location as it sees it';
  return [{ source: sources?.handlers, message }];
}

export function adviceOn(config: Config): Warning[] {
  const mounts = mountsOf(config);
  const onIpv6 = mountsOf({ ...config, servers: config.servers.filter(takesIpv6) });
  return [
    ...onIpv6.flatMap(openToIpv6),
    ...mounts.flatMap(withoutTypes),
    ...idleSettings(mounts),
    ...(config.rootDirectory ? mounts.flatMap(withoutFastCgiRoot) : []),
  ];
}

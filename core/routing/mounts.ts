import { firstRule } from '../text/addresses.ts';
import { encodePath, encodeUrl } from '../text/escape.ts';
import { isAbsolute } from '../text/paths.ts';
import type { MountPlan, RankedMount, SitePlan } from './plan.ts';
import type { Visit } from './visit.ts';

function onThisAddress(sites: SitePlan[] | undefined, visit: Visit): SitePlan | undefined {
  return sites?.find((site) => !site.localAddress || site.localAddress === visit.request.localAddress);
}

export function selectSite(visit: Visit): SitePlan | undefined {
  const server = visit.plan.servers[visit.request.server];
  if (!server) return undefined;
  const { host } = visit;
  if (!host) return onThisAddress(server.noHost, visit);
  const named = onThisAddress(server.byHost.get(host), visit);
  if (named) return named;
  for (const [matches, site] of server.byPattern) if (matches(host) && onThisAddress([site], visit)) return site;
  return onThisAddress(server.anyHost, visit);
}

function matches(mount: MountPlan, path: string, visit: Visit): boolean {
  const end = mount.alias.length;
  if (mount.exactMatch && (path.length !== end + 1 || path[end] !== '/')) return false;
  if (mount.requireSlash && path[end] !== '/') return false;
  return mount.clients === null || firstRule(mount.clients, visit.client)?.allow === true;
}

/** The first mount that takes `path`, leaving out those ranked `after` or before. */
export function selectMount(visit: Visit, path: string, after = -1): RankedMount | undefined {
  const { site } = visit;
  if (!site) return undefined;
  let best: RankedMount | undefined;
  for (const length of site.aliasLengths) {
    if (length > path.length) break;
    if (length < path.length && path[length] !== '/' && path[length - 1] !== '~') continue;
    for (const candidate of site.byAlias.get(path.slice(0, length)) ?? []) {
      if (best && candidate.rank > best.rank) break;
      if (candidate.rank > after && matches(candidate.mount, path, visit)) best = candidate;
    }
  }
  return best;
}

export function isRedirect(mount: MountPlan, location: string): boolean {
  return mount.redirectTo !== '' || (location !== '' && !isAbsolute(location));
}

export function redirectTarget(visit: Visit, mount: MountPlan): string {
  const base = encodeUrl(visit.location);
  if (visit.policy.pathArgs) return base;
  let rest = encodePath(visit.path.slice(mount.alias.length + (mount.requireSlash ? 1 : 0)));
  if (base.endsWith('/') && rest[0] === '/') rest = rest.slice(1);
  // Joined straight onto a host name, the client's text would choose the host.
  if (rest && rest[0] !== '/' && /^([a-z][\w+.-]*:)?\/\/[^/?#]*$/i.test(base)) rest = `/${rest}`;
  return base + rest;
}

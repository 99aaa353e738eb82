import { encodePath, percentDecode } from '../text/escape.ts';
import { checkAddress, checkRealm } from './access/client-rules.ts';
import { type Decision, type DenyAction, deny } from './action.ts';
import { escapeOctets, hasDotSegment, withQuery } from './destination.ts';
import { selectMount } from './mounts.ts';
import type { MountPlan } from './plan.ts';
import type { Asking } from './questions.ts';
import type { Visit } from './visit.ts';

/** An upstream may give empty segments a meaning, so they only drop out of the path that picks the alias. */
export function takeEmptySegments(visit: Visit): boolean {
  if (!visit.path.includes('//') || hasDotSegment(visit.rawPath)) return false;
  const path = visit.path.replace(/\/{2,}/g, '/');
  if (!selectMount(visit, path)?.mount.proxies.length) return false;
  visit.path = path;
  return true;
}

/** Frameworks differ on what a raw path means: some leave `%2F` and `//` alone, some fold `\`, `;` or case. */
function readingsOf(visit: Visit, encoded: string): string[] {
  const literal = percentDecode(encoded.replace(/%2f/gi, '%252F')) ?? '';
  const folded = visit.path.replace(/;[^/\\]*/g, '').replace(/[/\\]+/g, '/');
  return [literal, folded];
}

function mountsIgnoringCase(visit: Visit, path: string): MountPlan[] {
  const wanted = path.toLowerCase();
  const found: MountPlan[] = [];
  for (const [alias, ranked] of visit.site?.byAlias ?? []) {
    if (alias.length <= visit.prefix.length || (path[alias.length] ?? '/') !== '/') continue;
    if (!wanted.startsWith(alias.toLowerCase()) || !ranked.some(({ mount }) => mount.proxies.length > 0)) continue;
    const mount = selectMount(visit, alias + path.slice(alias.length))?.mount;
    if (mount) found.push(mount);
  }
  return found;
}

/** The upstream gets the target as written, so the guards of every alias that it could take it for must hold. */
function* checkOtherReadings(visit: Visit, encoded: string): Asking<DenyAction | undefined> {
  const checked = new Set([visit.mount]);
  for (const path of readingsOf(visit, encoded)) {
    for (const mount of [selectMount(visit, path)?.mount, ...mountsIgnoringCase(visit, path)]) {
      if (!mount || checked.has(mount)) continue;
      checked.add(mount);
      visit.trace?.(`the upstream may take the path for one under Alias ${mount.alias || '/'}`, mount.sources.block);
      const refusal = checkAddress(visit, mount) ?? (mount.policy.realm ? yield* checkRealm(visit, mount) : undefined);
      if (refusal) return refusal;
    }
  }
  return undefined;
}

/** Takes off as many segments as the alias has, however they are spelled. */
function withoutAlias(encoded: string, alias: string): string {
  const segments = alias.split('/').length - 1;
  const start = new RegExp(`^(?:(?:/|%2f)+(?:(?!%2f)[^/])+){${segments}}`, 'i');
  const rest = encoded.replace(start, '');
  return rest[0] === '/' ? rest : `/${rest}`;
}

export function* serveProxy(visit: Visit, mount: MountPlan): Asking<Decision> {
  const encoded = visit.rewrite ? encodePath(visit.path) : escapeOctets(visit.rawPath);
  if (hasDotSegment(encoded)) return deny(400, 'a path with a dot segment does not go to an upstream');
  const refusal = (visit.site?.byAlias.size ?? 0) > 1 ? yield* checkOtherReadings(visit, encoded) : undefined;
  if (refusal) return refusal;
  const strips = mount.stripAlias && mount.alias !== '';
  const path = strips ? withoutAlias(encoded, mount.alias) : encoded;
  if (strips) visit.trace?.(`${mount.alias} is taken off the path`, mount.sources.stripAlias);
  return {
    kind: 'proxy',
    upstreams: mount.proxies,
    target: visit.query === '' ? `${path}?` : withQuery(path, visit.query),
    strippedPrefix: strips ? encodePath(mount.alias) : '',
    keepsHost: true,
  };
}

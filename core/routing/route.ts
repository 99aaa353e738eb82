import type { Config, Policy } from '../config/model.ts';
import { encodePath } from '../text/escape.ts';
import { childOf, relativeTo } from '../text/paths.ts';
import { checkAddress, checkRealm } from './access/client-rules.ts';
import { asOnDisk } from './access/encoded-mounts.ts';
import { hasHiddenSegment } from './access/file-rules.ts';
import { type Action, type Decision, type DenyAction, deny } from './action.ts';
import { checkAskedPath } from './asked-path.ts';
import { hasDotSegment, withQuery } from './destination.ts';
import { withErrorFile } from './error-files.ts';
import { lookUp } from './lookup.ts';
import { isRedirect, redirectTarget, selectMount, selectSite } from './mounts.ts';
import { type MountPlan, planOf } from './plan.ts';
import { serveProxy, takeEmptySegments } from './proxy.ts';
import { type Asking, ask } from './questions.ts';
import type { Request } from './request.ts';
import { applyPatternRules, followRewrite, type Rewrite } from './rewrites.ts';
import { applySiteRules, asPageFor } from './site-rules.ts';
import { isUntidy, readTarget, tidyPath } from './target.ts';
import { type Trace, Visit } from './visit.ts';

export const LIVE_PATH = '/.anyhttpd/live';

function describeHost({ host }: Visit): string {
  return host ? `the host ${host}` : 'requests without a host';
}

function findSite(visit: Visit): DenyAction | undefined {
  const site = selectSite(visit);
  if (!site) {
    const name = describeHost(visit);
    return { ...deny(400, `no Virtual takes ${name}`), explanation: `This server does not answer for ${name}.` };
  }
  visit.site = site;
  visit.trace?.(`a Virtual takes ${describeHost(visit)}`, site.source);
  return !isUntidy(visit.path) || takeEmptySegments(visit) ? undefined : tidyPath(visit, site.sanitizePath);
}

/** Finds the mount and its folder. A user who does not exist passes the request on to the next mount. */
function* findMount(visit: Visit): Asking<MountPlan | undefined> {
  const { path } = visit;
  for (let found = selectMount(visit, path); found; found = selectMount(visit, path, found.rank)) {
    const mount = found.mount.isEncoded ? yield* asOnDisk(visit, found.mount) : found.mount;
    const { locations, policy } = mount;
    const turn = locations.length > 1 ? yield* ask({ kind: 'turn', rotation: mount.number }) : 0;
    let location = visit.expand(mount.redirectTo || (locations[turn % locations.length] ?? ''), policy);
    let prefix = mount.alias;
    if (mount.userDirectory) {
      const [named = '', user] = /^\/?([^/]+)/.exec(path.slice(prefix.length)) ?? [];
      const home = user ? yield* ask({ kind: 'home', user }) : undefined;
      if (!home) continue;
      location = childOf(home, location.replace(/^\/+/, ''));
      prefix += named;
    }
    visit.mount = mount;
    visit.policy = policy;
    visit.location = location;
    visit.prefix = prefix;
    visit.tree = policy.treeRoot || location;
    visit.trace?.(
      `Alias ${mount.alias || '/'} leads to ${location || mount.proxies.join(' or ') || 'the status page'}`,
      mount.sources.block,
    );
    return mount;
  }
  return undefined;
}

function isPreflight(visit: Visit): boolean {
  return visit.request.method === 'OPTIONS' && visit.header('access-control-request-method') !== undefined;
}

function hasPatternRules({ rewrites, redirects }: Policy): boolean {
  return rewrites.length > 0 || redirects.length > 0;
}

function hasRules(policy: Policy): boolean {
  return policy.siteRules !== 'off' || hasPatternRules(policy);
}

function hasFolder(visit: Visit, mount: MountPlan): boolean {
  return mount.locations.length > 0 && !isRedirect(mount, visit.location);
}

function* applyRules(visit: Visit, mount: MountPlan): Asking<Decision | Rewrite | undefined> {
  // After an alias that ends in a tilde, half a segment may be a dot segment, which the look-up refuses.
  if (
    visit.rewrite?.isLast ||
    (mount.alias.endsWith('~') && hasDotSegment(encodePath(visit.path.slice(mount.alias.length))))
  )
    return undefined;
  const { siteRules } = mount.policy;
  const inFolder = hasFolder(visit, mount);
  let outcome = hasPatternRules(mount.policy) ? applyPatternRules(visit) : undefined;
  if (!outcome && siteRules !== 'off' && inFolder) outcome = yield* applySiteRules(visit, siteRules);
  return outcome && ((yield* checkAskedPath(visit, inFolder)) ?? outcome);
}

function redirectAlias(visit: Visit, mount: MountPlan): Decision {
  const { keepQuery, redirectStatus } = mount.policy;
  const location = withQuery(redirectTarget(visit, mount), keepQuery ? visit.query : undefined);
  return { kind: 'redirect', status: redirectStatus, location };
}

const DOTFILE = 'the path names a dotfile';

function* enter(visit: Visit, mount: MountPlan): Asking<Decision | Rewrite> {
  const { policy } = mount;
  const proxies = mount.proxies.length > 0;
  if (policy.checkLinks && hasFolder(visit, mount)) {
    visit.tree = (yield* ask({ kind: 'resolve', path: visit.tree })) ?? visit.tree;
  }
  const live = policy.liveReload && visit.path.replace(/\.js$/, '') === visit.prefix + LIVE_PATH;
  const hidden = !live && !proxies && hasHiddenSegment(policy, visit.path);
  // Sites send well-known URLs elsewhere without having such a folder.
  const mayLeave = hidden && (hasRules(policy) || isRedirect(mount, visit.location));
  if (hidden && (!mayLeave || hasHiddenSegment(policy, visit.path.replace(/^\/\.well-known\//, '/')))) {
    return deny(404, DOTFILE);
  }
  let refusal = checkAddress(visit, mount);
  if (refusal) return refusal;
  // Browsers send no credentials with a preflight.
  if (policy.cors.length > 0 && isPreflight(visit)) return { kind: 'preflight' };
  if (policy.realm) refusal = yield* checkRealm(visit, mount);
  if (refusal) return refusal;
  const ruled = hasRules(policy) && !live && !mount.statusPage ? yield* applyRules(visit, mount) : undefined;
  if (ruled) return ruled;
  if (hidden && !isRedirect(mount, visit.location)) return deny(404, DOTFILE);
  if (live || mount.statusPage) {
    if (!visit.isRead) return deny(405, `${visit.request.method} on a built-in page`);
    if (live) return { kind: 'live', part: visit.path.endsWith('.js') ? 'script' : 'events' };
    return { kind: 'status', format: 'page' };
  }
  if (proxies) return (yield* checkAskedPath(visit, false)) ?? (yield* serveProxy(visit, mount));
  if (isRedirect(mount, visit.location)) return redirectAlias(visit, mount);
  // Without a folder of its own, the path would be read from the root of the disk.
  if (mount.locations.length === 0) return deny(404, 'the Alias has no Location');
  return yield* lookUp(visit);
}

function* checkRate(visit: Visit, { policy, sources }: MountPlan): Asking<DenyAction | undefined> {
  const { requestRate: rate, requestBurst: burst } = policy;
  visit.trace?.(`RequestRate allows each client ${rate} requests a second`, sources.requestRate);
  const retryAfter = yield* ask({ kind: 'admit', client: visit.client, rate, burst });
  if (!retryAfter) return undefined;
  visit.refusal = `${visit.client} is over RequestRate`;
  return { ...deny(429, visit.refusal), retryAfter };
}

function hasSameRate(left: Policy, right: Policy): boolean {
  return left.requestRate === right.requestRate && left.requestBurst === right.requestBurst;
}

const THROTTLED: Decision['kind'][] = ['file', 'cgi', 'fastcgi', 'proxy', 'listing'];

function matchThrottles(visit: Visit, decision: Decision): void {
  if (!THROTTLED.includes(decision.kind)) return;
  const path = 'path' in decision ? decision.path : visit.location + visit.path.slice(visit.prefix.length);
  const name = (decision.kind === 'proxy' ? undefined : relativeTo(visit.tree, path)) ?? visit.path.slice(1);
  const matching = visit.plan.throttles.flatMap((matches, index) => (matches(name) ? [index] : []));
  if (matching.length === 0) return;
  visit.throttles = matching;
  visit.trace?.(`${matching.length} of the throttles apply`, visit.plan.config.sources?.throttles);
}

/** Routes a visit that the caller keeps, to make a refusal from if a question cannot be answered. */
export function* routeVisit(visit: Visit): Asking<Decision> {
  const refusal = readTarget(visit);
  if (refusal) return refusal;
  if (visit.rawPath === '*') return { kind: 'empty' };
  const misdirected = findSite(visit);
  if (misdirected) return misdirected;
  let decision: Decision | undefined;
  // Each rewrite starts another round, with the guards of its own alias.
  while (!decision) {
    const earlier = visit.policy;
    const mount = yield* findMount(visit);
    if (!mount) return deny(404, 'no Alias takes the path');
    const limited = mount.policy.requestRate > 0 && !hasSameRate(earlier, mount.policy);
    const tooMany = limited ? yield* checkRate(visit, mount) : undefined;
    // Without the site's error page, which may be a script.
    if (tooMany) return tooMany;
    const outcome = yield* enter(visit, mount);
    decision = outcome.kind === 'rewrite' ? yield* followRewrite(visit, outcome) : outcome;
  }
  if (visit.rewrite && visit.rewrite.status !== 200) decision = asPageFor(visit.rewrite.status, decision);
  if (decision.kind === 'deny') {
    visit.refusal = decision.reason;
    return yield* withErrorFile(visit, decision);
  }
  if (visit.plan.throttles.length > 0) matchThrottles(visit, decision);
  return decision;
}

/** Decides what to do about a request. Whatever it must know of the disk or the system, it yields as a question. */
export function* route(request: Request, config: Config, trace?: Trace): Asking<Action> {
  const visit = new Visit(request, planOf(config), trace);
  return { ...(yield* routeVisit(visit)), visit };
}
